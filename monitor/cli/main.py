"""The entry point: builds the command tree and turns errors into messages and exit statuses."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from monitor.cli.common import EXPECTED_ERRORS, report_error

# In the order of `--help`.
_COMMAND_MODULES = """
    demo init simulate check run
    preview importing record export backup
    assess backtest calc
    status report fleet alarm inspection
    pd calibrate rig
"""


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print("insulmon", version("insulmon"))
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def insulmon(
        version: Annotated[
            bool,
            typer.Option(
                "--version", callback=_show_version, is_eager=True, help="Show the version."
            ),
        ] = False,
    ) -> None:
        """Watch insulation, forecast its residual life and schedule inspections."""

    for module in _COMMAND_MODULES.split():
        import_module(f"monitor.cli.commands.{module}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would spin beside the polling loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash an ASCII terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(arguments, prog_name="insulmon")
    except EXPECTED_ERRORS as error:
        sys.exit(report_error(error))
