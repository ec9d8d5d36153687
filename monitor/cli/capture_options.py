"""Options that say how to read a saved waveform."""

from typing import Annotated, Any

import typer


def text_option(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text, show_default=False)


Signal = Annotated[str | None, text_option("COLUMN", "The column that holds the pulses.")]
SignalUnit = Annotated[
    str | None,
    typer.Option("--unit", metavar="UNIT", help="The pulses' unit in the file, such as mV."),
]
SampleRate = Annotated[str | None, text_option("RATE", 'For a file without times: "50 MS/s".')]
DeadTime = Annotated[
    str | None, text_option("TIME", 'The quiet that ends a pulse: "5 us". By default it is found.')
]
