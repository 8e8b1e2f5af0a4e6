"""Reads a session folder or anyone's file."""

from pathlib import Path

import numpy as np

from bench.errors import InputError
from bench.logs import bdf
from bench.logs.log import Log
from bench.logs.options import ReadOptions
from bench.text import decode


def read_log(path: str | Path, options: ReadOptions = ReadOptions()) -> Log:  # noqa: B008
    path = Path(path)
    file = path / bdf.DATA_FILE if path.is_dir() else path
    lines = decode(file.read_bytes()).split("\n")[:-1]
    names = (options.time_column or "time", bdf.TIME)
    start = next((n for n, line in enumerate(lines) if line.split(",")[0] in names), None)
    if start is None:
        raise InputError("No time column. Name it with --time-column.", file)
    cells = dict(
        zip(lines[start].split(","), zip(*(line.split(",") for line in lines[start + 1 :]), strict=False), strict=False)
    )
    time = np.array(cells[lines[start].split(",")[0]], float)
    voltage = np.array(cells[options.voltage_column or bdf.VOLTAGE], float)
    if options.current is None:
        current = np.array(cells[options.current_column or bdf.CURRENT], float)
    else:
        current = np.where(np.arange(len(time)) > 0, options.current, 0.0)
    end = len(time) if options.stop_at is None else int(np.argmax(voltage <= options.stop_at)) + 1
    more = {
        field: np.array(cells[label][:end], kind)
        for field, label, kind in (
            ("step", bdf.STEP_COUNT, int),
            ("cycle", bdf.CYCLE_COUNT, int),
            ("temperature", bdf.CELL_TEMPERATURE, float),
            ("ambient_temperature", bdf.AMBIENT_TEMPERATURE, float),
        )
        if label in cells
    }
    kinds = cells.get(bdf.STEP_TYPE, ())[:end]
    return Log(
        time[:end] - (0 if bdf.TIME in cells else time[0]),
        voltage[:end],
        -current[:end] if options.invert_current else current[:end],
        step_types={int(s): k for s, k in zip(more.get("step", ()), kinds, strict=False) if k != bdf.GAP},
        gaps=tuple(n for n, kind in enumerate(kinds) if kind == bdf.GAP),
        name=path.name,
        **more,
    )
