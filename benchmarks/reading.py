"""Reading and writing long logs.

A log of square-wave cycling with 1 mV of noise is written in our own format with eight columns, and again as a
foreign export: semicolons, decimal commas, CRLF, mV and mA. Each is read in a process of its own, whose wall time
(start-up included, compiled code cached) and peak memory are given. The growth is the time of the `read_log` call for
ten million rows over ten times that for one million; 1 is linear.
"""

import importlib.util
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
    start = time.perf_counter()
    write_log(log, folder / "ours.bdf.csv")
    seconds = time.perf_counter() - start
    plain = folder / "plain.csv"
    write_columns(plain, {"Time / s": log.time, "U [mV]": voltage * 1e3, "I [mA]": current * 1e3 + 0.25, "Step": step})
    with plain.open("rb") as source, (folder / "foreign.csv").open("wb") as foreign:
        while block := source.read(1 << 24):
            foreign.write(block.translate(bytes.maketrans(b",.", b";,")).replace(b"\n", b"\r\n"))
    return seconds


def _read(path: Path, rows: int) -> tuple[float, float | None]:
    """The seconds of the call, and the process's peak memory in bytes where the system tells."""
    read_log(path.parent.parent / "short.csv")
    start = time.perf_counter()
    log = read_log(path)
    seconds = time.perf_counter() - start
    if len(log) != rows:
        raise RuntimeError(f"read {len(log)} of {rows} rows")
    if not importlib.util.find_spec("resource"):
        return seconds, None
    import resource

    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _in_new_process(function: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result(), time.perf_counter() - start


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        Path(scratch, "short.csv").write_text("t,V,I,State\n0,1,0,rest\n", encoding="utf-8")
        _in_new_process(_write, small, ROWS // 10)
        writing, _ = _in_new_process(_write, large, ROWS)
        yield Figure("Writing ten million rows of our format", f"{writing:.1f} s")
        for name, kind in (("ours.bdf.csv", "our format"), ("foreign.csv", "a foreign CSV with decimal commas")):
            (short, _), _ = _in_new_process(_read, small / name, ROWS // 10)
            (long, peak), seconds = _in_new_process(_read, large / name, ROWS)
            yield Figure(f"Reading ten million rows of {kind}", f"{seconds:.1f} s", "under 10 s", seconds < 10)
            if peak is not None:
                yield Figure("Its peak memory", f"{peak / 1e9:.2f} GB", "under 1 GB", peak < 1e9)
            growth = long / (10 * short)
            yield Figure("Its growth from one million rows", f"{growth:.2f}", "under 1.5", growth < 1.5)


if __name__ == "__main__":
    show(measure())
