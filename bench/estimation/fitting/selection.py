"""Decides which unknowns the logs determine, and fits those.

In one discharge, voltage and time run together, so a slow branch can mimic any bend in C(V) and then predict
nonsense at another current. The first, open fit therefore lets C(V) take any smooth shape. A slow branch counts as
determined only if it shows even then; otherwise it is held where the open fit and the prior left it.
"""

from dataclasses import dataclass

import numpy as np

from bench.estimation.fitting.record import Mask
from bench.estimation.fitting.solver import Problem, Solution
from bench.estimation.fitting.unknowns import BOW, C2, C3, R2, R3, R_LEAK, RIPPLES, SLOW
from bench.models.network import Array

Z95 = 1.96
WIDEST_FACTOR = 1.5
_WIDEST_LEAK_FACTOR = 1.2
_SIGNIFICANT = 3.5
_DECISIVE = 5.0
_SMALLEST_BOW = 0.002


@dataclass(frozen=True, eq=False)
class Estimate:
    """`held` marks the unknowns that the logs did not determine. The covariance allows for them."""

    theta: Array
    covariance: Array
    held: Mask


def estimate(problem: Problem, start: Array, quadratic: bool | None) -> Estimate:
    unknowns = problem.unknowns
    opened = _open_fit(problem, start)
    spread = np.sqrt(np.diag(problem.covariance(opened, unknowns.present)))
    shift = np.abs(opened.theta - unknowns.typical)

    held = unknowns.mask(C2, R2, C3, R3) & (Z95 * spread > np.log(WIDEST_FACTOR))
    doubtful = held | unknowns.mask(*RIPPLES) if held.any() else held.copy()
    assumed = unknowns.mask(*RIPPLES) | unknowns.lags(unknowns.looks_rested) & (shift < Z95 * np.maximum(spread, 0.25))
    if not _is_only_noise(problem, opened):
        # Where even the open fit misses, a slight pull on a branch is more likely the misfit than the branch.
        for branch in map(list, SLOW):
            assumed[branch] = (held & (shift < _DECISIVE * spread))[branch].all()
    held[R_LEAK] = Z95 * spread[R_LEAK] > np.log(_WIDEST_LEAK_FACTOR)
    assumed[R_LEAK] = held[R_LEAK] and bool(unknowns.known_leak) and shift[R_LEAK] < _SIGNIFICANT * spread[R_LEAK]
    doubtful[R_LEAK] = not assumed[R_LEAK]

    theta = np.where(assumed, unknowns.typical, opened.theta)
    final, free = _choose_bow(problem, theta, unknowns.present & ~held & ~assumed, quadratic)
    covariance = problem.covariance(final, free | doubtful)
    if (assumed & held & doubtful).any():
        ignored = (opened.theta - final.theta) * (free | doubtful)
        covariance += np.outer(ignored, ignored)
    return Estimate(final.theta, covariance, held)


def _open_fit(problem: Problem, start: Array) -> Solution:
    """From the start and, if more than noise is left, from a typical cell too."""
    unknowns, solutions = problem.unknowns, []
    for theta, wary in ((start, False), (unknowns.typical, False), (unknowns.typical, True)):
        rough = problem.solve(theta, unknowns.present, wary)
        solutions.append(problem.solve(unknowns.ordered(rough.theta), unknowns.present))
        if _is_only_noise(problem, solutions[-1]):
            break
    trust = min((solution.trust for solution in solutions), key=lambda trust: trust.level)
    return min(solutions, key=lambda solution: problem.cost(solution.theta, solution.errors, trust))


def _is_only_noise(problem: Problem, solution: Solution) -> bool:
    return solution.trust.level < 2 * problem.noise**2 + (1e-4 * problem.unknowns.top) ** 2


def _choose_bow(problem: Problem, theta: Array, free: Mask, quadratic: bool | None) -> tuple[Solution, Mask]:
    """The fit with the quadratic term if that is both significant and large enough to matter, else without."""
    unknowns = problem.unknowns
    without = free & ~unknowns.mask(BOW)
    flat = np.where(unknowns.mask(BOW), 0.0, theta)
    if not unknowns.is_physical(flat):
        flat = unknowns.with_first_branch(flat, unknowns.first_branch(unknowns.typical)[0], 0.0)
    straight = problem.solve(flat, without)
    if quadratic is False or (quadratic is None and abs(theta[BOW]) < _SMALLEST_BOW):
        return straight, without
    bowed = problem.solve(straight.theta, free)
    gain = bowed.trust.misfit(straight.errors) - bowed.trust.misfit(bowed.errors)
    if quadratic or (gain > _SIGNIFICANT**2 and abs(bowed.theta[BOW]) > _SMALLEST_BOW):
        return bowed, free
    return straight, without
