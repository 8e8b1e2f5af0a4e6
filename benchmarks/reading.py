"""Reading and writing long logs.

A log of square-wave cycling with 1 mV of noise is written in our own format with eight columns, and again as a
foreign export: semicolons, decimal commas, CRLF, mV and mA. Each is read in a process of its own, whose CPU time
(start-up included, compiled code cached) and peak memory are given. The work has one thread, so on a quiet machine
with a fast disk that is also its wall time.
The growth is the time of the `read_log` call for ten million rows over ten times that for one million; 1 is
linear. Last, `capbench track --out` reads, tracks and writes our own file, as a whole process.
"""

import contextlib
import io
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from bench.logs.log import Log
from bench.logs.reader import read_log
from bench.logs.writer import write_columns, write_log
from benchmarks.figure import Figure, show

ROWS = 10_000_000


def _write(folder: Path, rows: int) -> float:
    """Writes both files, and returns the seconds that our own took."""
    row = np.arange(rows)
    step = row // 2000 + 1
    current = np.where(step % 2, 2.0, -2.0)
    voltage = (1 + np.cumsum(current) * 0.01 / 50 + np.random.default_rng(0).normal(0, 1e-3, rows)).round(3)
    kinds = {number: "charge" if number % 2 else "discharge" for number in range(1, step[-1] + 1)}
    log = Log(row / 100, voltage, current, step, kinds, (step + 1) // 2, np.full(rows, 25.5), np.full(rows, 21.25))
    start = time.process_time()
    write_log(log, folder / "ours.bdf.csv")
    seconds = time.process_time() - start
    plain = folder / "plain.csv"
    write_columns(plain, {"Time / s": log.time, "U [mV]": voltage * 1e3, "I [mA]": current * 1e3 + 0.25, "Step": step})
    with plain.open("rb") as source, (folder / "foreign.csv").open("wb") as foreign:
        while block := source.read(1 << 24):
            foreign.write(block.translate(bytes.maketrans(b",.", b";,")).replace(b"\n", b"\r\n"))
    return seconds


def _read(path: Path, rows: int) -> float:
    """The seconds of the call, once the compiled code is loaded."""
    read_log(path.parent.parent / "short.csv")
    start = time.process_time()
    log = read_log(path)
    seconds = time.process_time() - start
    if len(log) != rows:
        raise RuntimeError(f"read {len(log)} of {rows} rows")
    return seconds


def _track(path: Path) -> None:
    from bench.cli.app import app

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        app(
            ["track", str(path), "--device", "maxwell-50f", "--out", str(path.with_name("track.csv"))],
            standalone_mode=False,
        )


def _peak_memory() -> float | None:
    """In bytes, where the system tells."""
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _with_costs(function: Callable[..., Any], *arguments: object) -> tuple[Any, float, float | None]:
    return function(*arguments), time.process_time(), _peak_memory()


def _in_new_process(function: Callable[..., Any], *arguments: object) -> tuple[Any, float, float | None]:
    """The result, the process's CPU time and its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_costs, function, *arguments).result()


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        Path(scratch, "short.csv").write_text("t,V,I,State\n0,1,0,rest\n", encoding="utf-8")
        _in_new_process(_write, small, ROWS // 10)
        writing, *_ = _in_new_process(_write, large, ROWS)
        yield Figure("Writing ten million rows of our format", f"{writing:.1f} s")
        for name, kind in (("ours.bdf.csv", "our format"), ("foreign.csv", "a foreign CSV with decimal commas")):
            short, *_ = _in_new_process(_read, small / name, ROWS // 10)
            long, seconds, peak = _in_new_process(_read, large / name, ROWS)
            yield Figure(f"Reading ten million rows of {kind}", f"{seconds:.1f} s", "under 10 s", seconds < 10)
            if peak is not None:
                yield Figure("Its peak memory", f"{peak / 1e9:.2f} GB", "under 1 GB", peak < 1e9)
            growth = long / (10 * short)
            yield Figure("Its growth from one million rows", f"{growth:.2f}", "under 1.5", growth < 1.5)
        _in_new_process(_track, small / "ours.bdf.csv")  # fills the cache of compiled code
        _, seconds, peak = _in_new_process(_track, large / "ours.bdf.csv")
        yield Figure("Reading, tracking and writing ten million rows", f"{seconds:.1f} s", "under 30 s", seconds < 30)
        if peak is not None:
            yield Figure("Its peak memory", f"{peak / 1e9:.2f} GB", "under 2 GB", peak < 2e9)


if __name__ == "__main__":
    show(measure())
