"""What the methods' commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.options import quantity_option
from bench.cli.output import note, print_finding
from bench.errors import InputError

if TYPE_CHECKING:
    from bench.models.device import Device
    from bench.results.finding import Finding
    from bench.session.folder import Session

LogPath = Annotated[Path, typer.Argument(metavar="LOG", help="A session folder or a file.")]
LogPaths = Annotated[list[Path], typer.Argument(metavar="LOG...", help="Session folders or files, of one device.")]
RatedVoltage = Annotated[float | None, quantity_option("--rated-voltage", "V", "By default, that of the device.")]
Report = Annotated[Path | None, typer.Option("--report", metavar="X.html", help="Write a page with the plots.")]


def session_at(log: Path) -> "Session | None":
    from bench.session.folder import INFO, open_session

    return open_session(log) if (log / INFO).is_file() else None


def device_for(name: str | None, log: Path) -> "Device | None":
    """The device that was named, or else a session's own."""
    from bench.config.device import load_device

    if name:
        return load_device(name)
    session = session_at(log)
    return session.device if session else None


def rated_voltage_for(given: float | None, name: str | None, log: Path) -> float:
    if given is not None:
        return given
    if device := device_for(name, log):
        return device.rated_voltage
    raise InputError("the method needs the rated voltage. Add --rated-voltage 2.7V, or --device.", log)


def present(finding: "Finding", as_json: bool, report: Path | None, inputs: Sequence[Path] = ()) -> None:
    if report:
        from bench.report.page import write_findings

        if report.exists() and any(report.samefile(path) for path in inputs):
            raise InputError("this is one of the inputs. Write the report to another file.", report)
        if report.suffix.lower() not in (".html", ".htm"):
            raise InputError("the report's name must end in .html.", report)
        report.parent.mkdir(parents=True, exist_ok=True)
        write_findings([finding], report)
        note(f"Wrote {report}.")
    print_finding(finding, as_json)
