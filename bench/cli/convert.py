"""`capbench convert`: anyone's log to ours."""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli.logs import open_log, reads_logs
from bench.cli.options import AsJson
from bench.cli.output import print_json
from bench.errors import InputError
from bench.logs import bdf
from bench.logs.options import ReadOptions
from bench.units import format_duration

app = typer.Typer()


@app.command()
@reads_logs()
def convert(
    file: Annotated[Path, typer.Argument(help="A text or xlsx export, or a session folder.")],
    out: Annotated[Path, typer.Option("--out", metavar="X.bdf.csv", help="The file to write.")],
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Convert anyone's log to the Battery Data Format."""
    from bench.logs.writer import write_log

    _check_target(file, out)
    log = open_log(file, reading)
    write_log(log, out)
    duration = float(log.time[-1] - log.time[0])
    if as_json:
        print_json({"out": out, "rows": len(log), "duration_s": duration, "gaps": len(log.gaps), "notes": log.notes})
    else:
        print(
            f"Wrote {out}: {len(log)} rows over {format_duration(duration)}, "
            f"{log.voltage.min():.4g} to {log.voltage.max():.4g} V, "
            f"{log.current.min():.4g} to {log.current.max():.4g} A."
        )


def _check_target(file: Path, out: Path) -> None:
    """Only an earlier conversion is ever replaced."""
    if out.is_dir():
        raise InputError("This is a folder. Give --out a file name, like log.bdf.csv.", out)
    if not out.is_file() or not out.stat().st_size:
        return
    source = file / bdf.DATA_FILE if file.is_dir() else file
    if source.exists() and out.samefile(source):
        raise InputError("This is the input. Give --out another name.", out)
    if out.name == bdf.DATA_FILE and out.with_name("session.json").exists():
        raise InputError("This is a session's record. Give --out another name.", out)
    with out.open("rb") as existing:
        if not existing.read(len(bdf.TIME)).startswith(bdf.TIME.encode("utf-8")):
            raise InputError("This file exists and is no converted log. Give --out another name, or delete it.", out)
