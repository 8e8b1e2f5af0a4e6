"""capbench fit"""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli.analyze.common import LogPaths, Report, device_for, present
from bench.cli.logs import open_log, reads_logs
from bench.cli.options import AsJson, DeviceName
from bench.cli.output import note
from bench.errors import InputError
from bench.logs.options import ReadOptions

app = typer.Typer()


@app.command()
@reads_logs()
def fit(
    paths: LogPaths,
    device: DeviceName = None,
    method: Annotated[str, typer.Option(metavar="METHOD", help="refined, lmse or zubieta.")] = "refined",
    branches: Annotated[int, typer.Option(metavar="N", help="1, 2 or 3 branches.")] = 3,
    quadratic: Annotated[
        bool | None, typer.Option(help="Force the term c_quad on or off. Otherwise the logs decide.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="D.yaml", help="Write the fitted device file.")] = None,
    report: Report = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit the three-branch model to one or more logs."""
    from bench.estimation import fitting
    from bench.results.fit import DEVICE_FILE, describe, inferred_ratings

    inputs = [*paths, Path(device)] if device else paths
    if out:
        _check_output(out, inputs)
    ratings = device_for(device, paths[0])
    logs = [open_log(path, reading) for path in paths]
    fitted = fitting.fit(logs, ratings, method.lower(), branches=branches, quadratic=quadratic)
    notes = [] if ratings else [inferred_ratings(fitted.device)]
    finding = describe(fitted, logs, notes)
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        finding.files[DEVICE_FILE](out)
        note("\n".join([f"Wrote {out}.", *notes]))
    present(finding, as_json, report, inputs)


def _check_output(path: Path, inputs: list[Path]) -> None:
    """The suffix keeps a slip of the hand from replacing a log or a session's own files."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError("this is one of the inputs. Write the fitted device to another file.", path)
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("the device file's name must end in .yaml.", path)
