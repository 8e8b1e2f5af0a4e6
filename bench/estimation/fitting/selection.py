"""Decides which unknowns the logs determine, and fits those.

In one discharge, voltage and time run together, so a slow branch can mimic any bend in C(V) and then predict
nonsense at another current. The first, open fit therefore lets C(V) take any smooth shape. A slow branch counts as
determined only if it shows even then; otherwise it is held where the open fit and the prior left it.
"""

from dataclasses import dataclass

import numpy as np

from bench.estimation.fitting.record import Mask
from bench.estimation.fitting.solver import Problem, Solution
from bench.estimation.fitting.unknowns import BOW, C2, C3, R2, R3, R_LEAK, RIPPLES, SLOPE, SLOW, Unknowns
from bench.models.network import Array

Z95 = 1.96
WIDEST_FACTOR = 1.5
_WIDEST_LEAK_FACTOR = 1.2
_SIGNIFICANT = 3.5
_DECISIVE = 5.0
_SMALLEST_BOW = 0.002
# With a branch held at a guess, some bend is to be expected. This share of the top voltage is more than that.
_LEAST_GAIN = 4e-4


@dataclass(frozen=True, eq=False)
class Estimate:
    """`held` marks the unknowns that the logs did not determine. The covariance allows for them."""

    theta: Array
    covariance: Array
    held: Mask


def estimate(problem: Problem, start: Array, quadratic: bool | None) -> Estimate:
    unknowns = problem.unknowns
    ripples, leak = unknowns.mask(*RIPPLES), unknowns.mask(R_LEAK)
    opened, spread = _open_fit(problem, start)
    shift = np.abs(opened.theta - unknowns.typical)

    weak = _weak_branches(unknowns, spread)
    held = weak | leak & (Z95 * spread > np.log(_WIDEST_LEAK_FACTOR))
    known = unknowns.lags(unknowns.looks_rested) & (shift < Z95 * np.maximum(spread, 0.25))
    only_noise = _is_only_noise(problem, opened)
    leak_unshown = leak & held & (shift < (_SIGNIFICANT if only_noise else _DECISIVE) * spread)
    if unknowns.known_leak:
        known |= leak_unshown
    theta = np.where(known, unknowns.typical, opened.theta)
    if weak.any():
        theta = problem.solve(theta, unknowns.present & ~known).theta

    # Where even the open fit misses, a slight pull on a branch is more likely the misfit than the branch.
    overruled = unknowns.mask()
    if not only_noise:
        overruled |= leak_unshown & ~known
        for branch in map(list, SLOW):
            overruled[branch] = (weak & (shift < _DECISIVE * spread))[branch].all()
    theta = np.where(overruled | ripples, unknowns.typical, theta)

    least_gain = _LEAST_GAIN * unknowns.top if weak.any() else 0.0
    final, free = _choose_bow(problem, theta, unknowns.present & ~(held | known | ripples), quadratic, least_gain)
    doubtful = free | held & ~known | ripples & weak.any()
    ignored = (opened.theta - final.theta) * doubtful * (overruled & weak).any()
    return Estimate(final.theta, problem.covariance(final, doubtful) + np.outer(ignored, ignored), held)


def _open_fit(problem: Problem, start: Array) -> tuple[Solution, Array]:
    """The fit and its standard deviations, from the start and, unless that settles it, from a typical cell too."""
    unknowns, fits = problem.unknowns, []
    for theta, wary in ((start, False), (unknowns.typical, True), (unknowns.typical, False)):
        rough = problem.solve(theta, unknowns.present, wary)
        solution = problem.solve(unknowns.ordered(rough.theta), unknowns.present)
        spread = np.sqrt(np.diag(problem.covariance(solution, unknowns.present)))
        fits.append((solution, spread))
        if _is_only_noise(problem, solution) and (wary or not _weak_branches(unknowns, spread).any()):
            break
    trust = min((solution.trust for solution, _ in fits), key=lambda trust: trust.level)
    return min(fits, key=lambda fit: problem.cost(fit[0].theta, fit[0].errors, trust))


def _weak_branches(unknowns: Unknowns, spread: Array) -> Mask:
    return unknowns.mask(C2, R2, C3, R3) & (Z95 * spread > np.log(WIDEST_FACTOR))


def _is_only_noise(problem: Problem, solution: Solution) -> bool:
    return solution.trust.level < 2 * problem.noise**2 + (1e-4 * problem.unknowns.top) ** 2


def _choose_bow(
    problem: Problem, theta: Array, free: Mask, quadratic: bool | None, least_gain: float
) -> tuple[Solution, Mask]:
    """The fit with the quadratic term if that is significant and explains `least_gain` volts RMS, else without."""
    unknowns = problem.unknowns
    without = free & ~unknowns.mask(BOW)
    flat = np.where(unknowns.mask(BOW), 0.0, theta)
    if not unknowns.is_physical(flat):
        flat[SLOPE] = 0.0
    straight = problem.solve(flat, without)
    if quadratic is False or (quadratic is None and abs(theta[BOW]) < _SMALLEST_BOW):
        return straight, without
    bowed = problem.solve(theta if unknowns.is_physical(theta) else straight.theta, free)
    significant = bowed.trust.misfit(straight.errors) - bowed.trust.misfit(bowed.errors) > _SIGNIFICANT**2
    gain = problem.points.rms(straight.errors) ** 2 - problem.points.rms(bowed.errors) ** 2
    if quadratic or (significant and gain > least_gain**2 and abs(bowed.theta[BOW]) > _SMALLEST_BOW):
        return bowed, free
    return straight, without
