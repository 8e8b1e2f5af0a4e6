"""`capbench convert`: anyone's log to ours."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bench.cli.logs import open_log, reads_logs
from bench.cli.options import AsJson
from bench.cli.output import print_json
from bench.cli.targets import opens_with, prepare_target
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

    prepare_target(out, [file, file / bdf.DATA_FILE], replaces=opens_with(bdf.TIME))
    log = open_log(file, replace(reading, keep_timing=True))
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
