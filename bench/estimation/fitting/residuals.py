"""How much residuals can be trusted when neighbours share their error."""

import numpy as np

from bench.models.network import Array

_OUTLIER_SIGMAS = 6.0


def correlation_length(residuals: Array) -> float:
    """How many neighbouring residuals are worth one independent one: 1 for white noise.

    The autocorrelation is summed for as long as it stands clear of its own noise.
    """
    count, power = len(residuals), float(residuals @ residuals)
    floor = 2 / np.sqrt(count)
    if residuals[1:] @ residuals[:-1] <= floor * power:
        return 1.0
    size = 1 << (2 * count).bit_length()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(residuals, size)) ** 2)[:count] / power
    return float(2 * correlation[: np.argmax(correlation < floor / 4)].sum() - 1)


def outlier_weights(errors: Array, rows: Array, noise: float) -> Array:
    """Near 1, but for points that miss by far more than the noise and the general misfit together."""
    weights = np.ones_like(errors)
    for _ in range(3):
        misfit = max(np.average(errors**2 - noise**2 / rows, weights=weights * rows), 0.0)
        ratio = errors**2 / (_OUTLIER_SIGMAS**2 * (noise**2 / rows + misfit) + 1e-18)
        weights = 1 / (1 + ratio**2)
    return weights


def long_run_covariance(scores: Array, reach: float) -> Array:
    """Newey and West's covariance of the sum of the columns, allowing for correlation over `reach` of them."""
    width = int(min(reach, scores.shape[1]))
    totals = np.cumsum(np.pad(scores, ((0, 0), (width, width))), axis=1)
    windows = totals[:, width:] - totals[:, :-width]
    return windows @ windows.T / width
