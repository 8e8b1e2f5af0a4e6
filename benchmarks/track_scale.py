"""`capbench track LOG --device maxwell-50f --out X.csv` on long logs, as a whole process.

A log of one, five and ten million rows at 10 ms, with step and cycle counts, is read, tracked and written out.
Time is the process's CPU time, and memory its peak resident size, so this needs a POSIX system.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from bench.config.device import load_device
from bench.logs.log import Log
from bench.logs.writer import write_log
from bench.models.simulation import simulate
from benchmarks.figure import Figure, show

_PERIOD_ROWS = 20_000


def _write_cycles(rows: int, path: Path) -> None:
    """Repeats one cycle, taken once it has become periodic."""
    current = np.repeat([1.0, 0.0, -1.0, 0.0], _PERIOD_ROWS // 4)
    model, clock, state = load_device("maxwell-50f").model, np.arange(_PERIOD_ROWS) / 100, 1.2
    for _ in range(10):
        cycle = simulate(model, clock, current, state)
        state = cycle.states[-1]
    voltage = np.random.default_rng(0).normal(np.resize(cycle.voltage, rows), 1e-3).round(3)
    step, cycle_count = np.arange(rows) // (_PERIOD_ROWS // 4) + 1, np.arange(rows) // _PERIOD_ROWS + 1
    write_log(Log(np.arange(rows) / 100, voltage, np.resize(current, rows), step, cycle=cycle_count), path)


def _cost(rows: int, folder: Path) -> tuple[float, float, float]:
    """CPU seconds, seconds on the clock, and gigabytes."""
    # A child's peak memory starts at its parent's, so the log is made elsewhere.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(_write_cycles, rows, folder / "log.csv").result()
    command = [sys.executable, "-m", "bench", "track", "log.csv", "--device", "maxwell-50f", "--out", "state.csv"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start, peak / 1e9


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        # The first run compiles.
        _, small, middle, large = (_cost(rows, Path(folder)) for rows in (10**5, 10**6, 5 * 10**6, 10**7))
    cpu, clock, memory = large
    yield Figure(
        "Ten million rows read, tracked and written", f"{cpu:.1f} s ({clock:.1f} s on the clock)", "30 s", cpu < 30
    )
    yield Figure("Its peak memory", f"{memory:.2f} GB", "2 GB", memory < 2)
    early, late = (middle[0] - small[0]) / 4, (cpu - middle[0]) / 5
    value = f"{early:.2f} s from 1 to 5 million, {late:.2f} s from 5 to 10"
    yield Figure("Each further million rows", value, "the same, within half", late < 1.5 * early)


if __name__ == "__main__":
    show(measure())
