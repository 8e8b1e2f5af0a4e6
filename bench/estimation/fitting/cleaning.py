"""Finds noise, switches and spikes in a log, without a model."""

import numpy as np

from bench.estimation.fitting.record import Mask
from bench.models.network import Array

_SWITCH_SHARE = 0.1
_NOISE_MULTIPLE = 7.0
_RISE_TIME = 0.045


def noise_level(values: Array) -> float:
    """The standard deviation of white noise on a signal that is smooth but for a few jumps."""
    if len(values) < 5:
        return 0.0
    bends = np.abs(np.diff(values, 2))
    usual = bends[bends <= 3 * np.quantile(bends, 0.75)]
    return float(np.sqrt(np.mean(usual**2) / 6))


def current_noise(current: Array) -> float:
    """Rests often read exactly zero, and a profile that changes in every row must not pass for noise."""
    return min(noise_level(current[current != 0]), 0.003 * float(np.max(np.abs(current))))


def current_tolerance(current: Array) -> float:
    """The largest change of current that noise would explain."""
    return _NOISE_MULTIPLE * current_noise(current) + 1e-6 * float(np.max(np.abs(current)))


def switches(current: Array, tolerance: float) -> Mask:
    """The rows in which a new current flows."""
    step = np.abs(np.diff(current, prepend=current[0]))
    return step > _SWITCH_SHARE * np.abs(current) + tolerance


def current_drift(time: Array, current: Array, tolerance: float) -> Array:
    """Half a row's change in a current that moves the same way before and after it; zero at a plain switch."""
    width = np.diff(time, prepend=time[0])
    change = np.diff(current)
    spacing = (width[1:] + width[:-1]) / 2
    slope = np.divide(change, spacing, out=np.zeros_like(change), where=(spacing > 0) & (np.abs(change) > tolerance))
    before, after = slope[:-1], slope[1:]
    drift = np.zeros_like(current)
    np.divide(before * after * width[1:-1], before + after, out=drift[1:-1], where=before * after > 0)
    return drift


def jump_resistance(time: Array, voltage: Array, current: Array, switched: Mask) -> float:
    """The median ΔV/ΔI over the large switches that the voltage follows, or zero if there is none."""
    rows = np.flatnonzero(switched)
    after = rows
    for _ in range(4):
        later = np.minimum(after + 1, len(time) - 1)
        rising = ~switched[later] & (time[later] > time[after]) & (time[later] - time[rows - 1] < _RISE_TIME)
        after = np.where(rising, later, after)
    step = current[rows] - current[rows - 1]
    ratio = (voltage[after] - voltage[rows - 1]) / step
    step, ratio = np.abs(step[ratio > 0]), ratio[ratio > 0]
    return float(np.median(ratio[step > 0.05 * step.max()])) if len(step) else 0.0


def running_median(values: Array, reach: int = 3) -> Array:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)
    return np.sort(windows, axis=1)[:, reach]


def spikes(values: Array, tolerance: float) -> Mask:
    """Up to three rows on end that stand off from their neighbours by more than the signal's own pace explains."""
    pace = running_median(np.abs(np.diff(values, prepend=values[1])), 5)
    return np.abs(values - running_median(values)) > tolerance + 4 * pace


def despiked(voltage: Array, current: Array, resistance: float, noise: float, tolerance: float) -> tuple[Array, Mask]:
    """The current without the glitches that the voltage did not follow, and the rows whose voltage is a spike."""
    limit = _NOISE_MULTIPLE * noise + 1e-3 * float(np.ptp(voltage))
    inner = voltage - resistance * current
    suspect = spikes(inner, limit)
    # A real switch takes a few rows to develop, which must not cost a log its only row at rest.
    if switches(current[:2], tolerance)[1]:
        suspect[0] &= abs(inner[0] - np.median(inner[1:4])) > 0.25 * np.ptp(inner[1:])
    if not suspect.any():
        return current, suspect
    ignored = np.abs(np.diff(voltage)) + limit < 0.25 * resistance * np.abs(np.diff(current))
    glitch = suspect & np.append(ignored, False) & np.insert(ignored, 0, False)
    return np.where(glitch, running_median(current, 1), current), suspect
