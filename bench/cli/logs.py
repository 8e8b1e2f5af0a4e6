"""The flags of every command that reads a log."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench.cli.options import quantity_option
from bench.cli.output import note
from bench.logs.options import ReadOptions

if TYPE_CHECKING:
    from bench.logs.log import Log


def _column(flag: str) -> Any:
    return Annotated[str | None, typer.Option(flag, metavar="NAME", help="Take this column.")]


def reads_logs(current_flag: str = "--current") -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turns a command's keyword-only `reading: ReadOptions` into the flags that fill it."""
    flags = {
        "time_column": _column("--time-column"),
        "voltage_column": _column("--voltage-column"),
        "current_column": _column("--current-column"),
        "current": Annotated[
            float | None, quantity_option(current_flag, "A", "The constant current of a file that has none.")
        ],
        "invert_current": Annotated[bool, typer.Option("--invert-current", help="In the file, positive discharges.")],
        "stop_at": Annotated[float | None, quantity_option("--stop-at", "V", "Cut the log at this voltage.")],
    }

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            reading = ReadOptions(**{name: arguments.pop(f"log_{name}") for name in flags})
            command(reading=reading, **arguments)

        parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
        parameters += [
            inspect.Parameter(
                f"log_{name}", inspect.Parameter.KEYWORD_ONLY, default=getattr(ReadOptions, name), annotation=flag
            )
            for name, flag in flags.items()
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def open_log(path: Path, reading: ReadOptions) -> "Log":
    """Reads a session or a file, and says what was taken from it."""
    from bench.logs.reader import read_log

    log = read_log(path, reading)
    for line in log.notes:
        note(line)
    return log
