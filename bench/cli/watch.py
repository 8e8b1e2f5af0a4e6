"""capbench watch"""

import contextlib
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from bench.cli.output import note

app = typer.Typer()


@app.command()
def watch(
    session: Annotated[Path, typer.Argument(metavar="SESSION", help="The folder of a run, going or ended.")],
    port: Annotated[int, typer.Option(metavar="N", help="By default, any free port.", show_default=False)] = 0,
    with_parent: Annotated[bool, typer.Option("--with-parent", hidden=True, help="End when stdin closes.")] = False,
) -> None:
    """Serve a live, read-only page of a run on this computer."""
    if with_parent:
        # Ctrl-C is meant for the run, and the page should show how that ends.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    from bench.report.live import serve_live
    from drivers.clock import SystemClock

    with contextlib.suppress(KeyboardInterrupt), serve_live(session, port) as url:
        print(f"Live page: {url}", flush=True)
        if with_parent:
            sys.stdin.read()
            return
        note("Ctrl-C stops the page, and leaves the run alone.")
        while True:
            SystemClock().sleep(3600)
