"""Tells from the innovations whether the model still fits the cell.

The paper's Q lets the filter follow the voltage so closely that single innovations stay small under any model,
and shrink as sampling gets faster. Their sum does not: it is the voltage that the model failed to explain.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from bench.estimation.tracking.batch import Track
from bench.logs.log import Log
from bench.models.device import Device
from bench.models.network import Array

# A stretch ends when this share of the rated charge has passed, or this many seconds.
_STRETCH_CHARGE, _STRETCH_TIME = 0.2, 6 * 3600.0
# A share of the rated voltage: what a capacitance that is 6 % out leaves unexplained in a stretch.
_LIMIT = 0.012
_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class Misfit:
    """`drift` is the voltage that the filter added to the model's in the stretch that ends at each `time`.

    `since` is when most neighbouring stretches first drifted beyond `limit`, or None if the model fits.
    """

    time: Array
    drift: Array
    limit: float
    since: float | None


def find_misfit(log: Log, device: Device, tracked: Track) -> Misfit:
    joins = [0, *log.gaps]
    progress = np.abs(log.current) / (_STRETCH_CHARGE * device.rated_capacitance * device.rated_voltage)
    progress += 1 / _STRETCH_TIME
    progress *= np.diff(log.time, prepend=log.time[0])
    progress[joins] = 0.0
    starts = np.r_[0, np.flatnonzero(np.diff(np.floor(progress.cumsum()))) + 1]
    correction = tracked.correction.copy()
    correction[joins] = 0.0
    drift = np.add.reduceat(correction, starts)

    limit = _LIMIT * device.rated_voltage
    beyond = median_filter(np.abs(drift), _NEIGHBOURS, mode="mirror") > limit
    since = float(log.time[starts[beyond.argmax()]]) if beyond.any() else None
    return Misfit(log.time[np.r_[starts[1:], len(log)] - 1], drift, limit, since)
