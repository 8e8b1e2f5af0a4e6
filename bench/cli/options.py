"""Options that several commands share."""

from typing import Annotated, Any

import typer

from bench.errors import InputError
from bench.units import parse_quantity

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
DeviceName = Annotated[str | None, typer.Option("--device", metavar="DEVICE", help="A device file or shipped name.")]
BenchName = Annotated[str, typer.Option("--bench", metavar="BENCH", help="A bench file or shipped name.")]


def quantity_option(flag: str, unit: str, description: str) -> Any:
    """An option that takes a number with its unit, and gives a float in `unit`."""

    def parse(text: str | float) -> float:
        try:
            return parse_quantity(text, unit) if isinstance(text, str) else text
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None

    return typer.Option(flag, parser=parse, metavar=unit, help=description)
