"""The entry point: builds the command tree and turns errors into messages and exit statuses."""

import io
import os
import pkgutil
import sys
from importlib import import_module

import typer

from monitor.cli import commands
from monitor.errors import InputError, RunError


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def insulmon() -> None:
        """Watch insulation, forecast its residual life and schedule inspections."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would spin beside the polling loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash an ASCII terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(arguments, prog_name="insulmon")
    except (InputError, RunError, OSError) as error:
        print(f"insulmon: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
