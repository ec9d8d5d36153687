"""`insulmon demo`: the daemon on simulated instruments and a fast clock."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import SET_UP


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=SET_UP)(demo)


def demo(
    seconds: Annotated[
        float | None,
        typer.Option("--for", metavar="SECONDS", min=0, max=1e6, help="Stop after this long."),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the simulated data here.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where to serve the page.")
    ] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker, not the embedded one.")
    ] = None,
) -> None:
    """Watch the real daemon on simulated instruments and a fast clock."""
    from monitor.cli.process import run_and_exit, stop_quietly_while_starting

    stop_quietly_while_starting()
    import logging

    from monitor.daemon.logs import set_up_logging
    from monitor.demo.running import run_demo

    set_up_logging(logging.ERROR)
    run_and_exit(run_demo(seconds, data_dir, listen, mqtt))
