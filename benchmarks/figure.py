"""What a benchmark yields, and how it is shown."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    """`met` is None for a figure without a target."""

    name: str
    value: str
    target: str = ""
    met: bool | None = None


def show(figures: Iterable[Figure]) -> bool:
    """Prints rows of a Markdown table as they come. True if no target was missed."""
    all_met = True
    for figure in figures:
        missed = figure.met is not None and not figure.met
        all_met &= not missed
        print(f"| {figure.name} | {figure.value} | {figure.target}{' **missed**' if missed else ''} |", flush=True)
    return all_met


def measured() -> Path | None:
    """The folder of third-party measurements, which is kept outside the project."""
    folder = Path(os.environ.get("CAPBENCH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    return folder if folder.is_dir() else None
