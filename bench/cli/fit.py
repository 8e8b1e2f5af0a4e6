"""capbench fit"""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli.logs import open_log, reads_logs
from bench.cli.options import AsJson, DeviceName
from bench.cli.output import note, print_finding
from bench.errors import InputError
from bench.logs.options import ReadOptions

app = typer.Typer()


@app.command()
@reads_logs()
def fit(
    paths: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Session folders or files, all of one cell.")],
    device: DeviceName = None,
    method: Annotated[str, typer.Option(metavar="METHOD", help="refined, lmse or zubieta.")] = "refined",
    branches: Annotated[int, typer.Option(metavar="N", help="1, 2 or 3 branches.")] = 3,
    quadratic: Annotated[
        bool | None, typer.Option(help="Force the term c_quad on or off. Otherwise the logs decide.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="D.yaml", help="Write the fitted device file.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="X.html", help="Write a page with the plots.")] = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit the three-branch model to one or more logs."""
    from bench.config.device import load_device
    from bench.estimation import fitting
    from bench.results.fit import DEVICE_FILE, describe, inferred_ratings

    inputs = [*paths, Path(device)] if device else paths
    _check_output(out, (".yaml", ".yml"), inputs)
    _check_output(report, (".html", ".htm"), inputs)
    ratings = load_device(device) if device else None
    logs = [open_log(path, reading) for path in paths]
    fitted = fitting.fit(logs, ratings, method.lower(), branches=branches, quadratic=quadratic)
    notes = [] if ratings else [inferred_ratings(fitted.device)]
    finding = describe(fitted, logs, notes)
    if out:
        finding.files[DEVICE_FILE](out)
        note("\n".join([f"Wrote {out}.", *notes]))
    if report:
        from bench.report.page import write_findings

        write_findings([finding], report)
        note(f"Wrote {report}.")
    print_finding(finding, as_json)


def _check_output(path: Path | None, suffixes: tuple[str, ...], inputs: list[Path]) -> None:
    """The suffix keeps a slip of the hand from replacing a log or a session's own files."""
    if path is None:
        return
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError("this is one of the inputs. Write to another file.", path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the name must end in {suffixes[0]}.", path)
    path.parent.mkdir(parents=True, exist_ok=True)
