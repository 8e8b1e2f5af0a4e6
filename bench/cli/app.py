"""Gathers the commands, and turns errors into one message and an exit status."""

import io
import sys
from typing import Annotated

import typer

from bench.cli import (
    analyze,
    convert,
    diagnose,
    export,
    fit,
    hardware,
    regress,
    replay,
    report,
    run,
    track,
    train,
    watch,
)
from bench.cli.output import print_json
from bench.errors import CapbenchError, InputError
from bench.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for commands in (run, replay, regress, convert, fit, track, analyze, train, report, watch, export, diagnose, hardware):
    app.add_typer(commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"capbench {__version__}")
        raise typer.Exit


@app.callback()
def capbench(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A test bench for supercapacitors. Start with: capbench run characterize"""


def main() -> None:
    # With no standard error, print() would put the notes into the results.
    sys.stderr = sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="capbench")
    except SystemExit as stop:
        if stop.code == 2 and "--json" in sys.argv:
            print_json({"error": "The command line is not valid. See --help."})
        raise
    except CapbenchError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.filename is None:
            _fail(str(error), 1)
        _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)


def _fail(message: str, status: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    if "--json" in sys.argv:
        print_json({"error": message})
    sys.exit(status)
