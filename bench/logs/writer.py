"""Writes tables of numbers, and logs in the Battery Data Format."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


def write_columns(path: str | Path, columns: Mapping[str, ArrayLike]) -> None:
    table = np.column_stack([np.asarray(column) for column in columns.values()])
    np.savetxt(path, table, "%.15g", ",", header=",".join(columns), comments="", encoding="utf-8")
