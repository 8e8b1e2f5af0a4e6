"""Runs cases in worker processes, so that one that dies or hangs takes no other with it."""

import faulthandler
import multiprocessing
import os
import shutil
import signal
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from bench.config.suite import Case
from bench.regression.case import CaseResult, run_case

CASE_TIMEOUT = 1800.0


def run_cases(cases: Mapping[Path, Case], workers: int, timeout: float = CASE_TIMEOUT) -> Iterator[CaseResult]:
    """Each case records into its folder. Results come as they are ready."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    unfinished = dict(cases)
    while unfinished:
        yield from _until_broken(unfinished, workers, timeout)
        # A dead worker breaks the whole pool and does not say which case it had. It had one of the oldest.
        for folder, case in list(unfinished.items())[:workers]:
            alone = {folder: case}
            yield from _until_broken(alone, 1, timeout)
            if alone:
                problem = f"its process died, or took more than {timeout:g} s"
                yield CaseResult(case.name, [problem], session=folder if folder.is_dir() else None, crashed=True)
            del unfinished[folder]


def _until_broken(unfinished: dict[Path, Case], workers: int, timeout: float) -> Iterator[CaseResult]:
    context = multiprocessing.get_context("spawn")
    executor = ProcessPoolExecutor(min(workers, len(unfinished)), context, _ignore_ctrl_c)
    try:
        futures = {executor.submit(_within, timeout, case, folder): folder for folder, case in unfinished.items()}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenProcessPool):
                del unfinished[futures[future]]
                yield future.result()
    except BrokenProcessPool:
        pass
    finally:
        executor.shutdown(cancel_futures=True)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _within(timeout: float, case: Case, folder: Path) -> CaseResult:
    # A case that was running when another broke the pool has left half a session.
    shutil.rmtree(folder, ignore_errors=True)
    faulthandler.dump_traceback_later(timeout, exit=True)
    try:
        return run_case(case, folder)
    finally:
        faulthandler.cancel_dump_traceback_later()
