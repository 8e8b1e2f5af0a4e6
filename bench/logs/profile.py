"""Reads the current against time that a `profile` step plays."""

from pathlib import Path

import numpy as np

from bench.models.network import Array


def read_profile(path: str | Path) -> tuple[Array, Array]:
    """Seconds from the first row, and amperes."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
    return table[:, 0] - table[0, 0], table[:, 1]
