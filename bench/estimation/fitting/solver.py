"""Levenberg-Marquardt with priors, in which the logs count for less the more their residuals are correlated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.estimation.fitting.record import Mask, Record
from bench.estimation.fitting.residuals import correlation_length, long_run_covariance, outlier_weights
from bench.estimation.fitting.response import Circuits
from bench.estimation.fitting.unknowns import SHARED, Unknowns
from bench.models.network import Array

_NUDGE = 1e-6
_LONGEST_STEP = 1.5
_MOST_ITERATIONS = 60
_CONVERGED = 0.02
# Below this share of the top voltage, a residual is the integrator's and not the model's.
_NUMERICAL_ERROR = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """`variance` is that of white noise on one row which would leave the unknowns as uncertain as `errors` do."""

    theta: Array
    errors: Array
    weights: Array
    correlation: float
    variance: float

    def misfit(self, errors: Array) -> float:
        """χ² of any errors, on this solution's terms."""
        return float(self.weights @ errors**2) / self.variance


@dataclass(frozen=True, eq=False)
class Problem:
    """`error` gives volts at each point, with a row for each circuit."""

    unknowns: Unknowns
    points: Record
    noise: float
    error: Callable[[Circuits, Record], Array]

    def errors(self, thetas: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.error(self.unknowns.circuits(thetas), self.points)

    def assess(self, theta: Array, errors: Array | None = None) -> Solution:
        errors = self.errors(theta)[0] if errors is None else errors
        errors = np.nan_to_num(errors, nan=np.inf).clip(-10 * self.unknowns.top, 10 * self.unknowns.top)
        weights = self.points.rows * outlier_weights(errors, self.points.rows, self.noise)
        scaled = np.sqrt(weights) * errors
        correlation = correlation_length(scaled)
        freedom = max(len(errors) - SHARED / 2, 1)
        variance = correlation * float(scaled @ scaled) / freedom + (_NUMERICAL_ERROR * self.unknowns.top) ** 2
        return Solution(theta, errors, weights, correlation, variance)

    def surprise(self, theta: Array) -> float:
        """χ² of the prior."""
        return float(np.sum((self.unknowns.whitening @ (theta - self.unknowns.typical)) ** 2))

    def jacobian(self, theta: Array, free: Mask) -> Array:
        """A row for each free unknown. Stretches do not touch, so one circuit nudges the start of them all."""
        entries = np.flatnonzero(free)
        kinds, lanes = np.unique(
            np.where(entries < SHARED, entries, SHARED + (entries - SHARED) % 3), return_inverse=True
        )
        thetas = np.tile(theta, (len(kinds) + 1, 1))
        thetas[lanes, entries] += _NUDGE
        errors = self.errors(thetas)
        jacobian = ((errors[:-1] - errors[-1]) / _NUDGE)[lanes]
        own = entries >= SHARED
        jacobian[own] *= self.points.stretch == (entries[own, None] - SHARED) // 3
        return np.nan_to_num(jacobian, copy=False, posinf=0.0, neginf=0.0)

    def solve(self, theta: Array, free: Mask) -> Solution:
        """The most probable values of the free unknowns, starting from `theta`."""
        prior = self.unknowns.whitening.T @ self.unknowns.whitening
        solution, damping = self.assess(theta), 1e-7
        for _ in range(_MOST_ITERATIONS):
            jacobian = self.jacobian(solution.theta, free)
            weighted = jacobian * (solution.weights / solution.variance)
            curvature = weighted @ jacobian.T + prior[np.ix_(free, free)]
            gradient = weighted @ solution.errors + (prior @ (solution.theta - self.unknowns.typical))[free]
            cost = solution.misfit(solution.errors) + self.surprise(solution.theta)
            while True:
                step = np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), -gradient)
                trial = solution.theta.copy()
                trial[free] += step * (_LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP))
                errors = self.errors(trial)[0]
                gain = cost - solution.misfit(errors) - self.surprise(trial)
                if gain > 0 and self.unknowns.is_physical(trial):
                    break
                if -gradient @ step < _CONVERGED or damping > 1e6:
                    return solution
                damping *= 10
            solution, damping = self.assess(trial, errors), max(damping / 10, 1e-12)
            if gain < _CONVERGED:
                break
        return solution

    def covariance(self, solution: Solution, free: Mask) -> Array:
        """Of all the unknowns, with zeros for those that are not free."""
        jacobian = self.jacobian(solution.theta, free)
        weighted = jacobian * (solution.weights / solution.variance)
        prior = (self.unknowns.whitening.T @ self.unknowns.whitening)[np.ix_(free, free)]
        inverse = _inverse(weighted @ jacobian.T + prior)
        if solution.correlation > 1:
            # One variance for all points is too hopeful for an unknown that is read where the misfit is worst.
            scatter = long_run_covariance(weighted * solution.errors, 2 * solution.correlation)
            widening = np.sqrt(np.maximum(np.diag(inverse @ (scatter + prior) @ inverse) / np.diag(inverse), 1.0))
            inverse = inverse * np.outer(widening, widening)
        covariance = np.zeros((len(free), len(free)))
        covariance[np.ix_(free, free)] = inverse
        return covariance


def _inverse(curvature: Array) -> Array:
    """Stays positive definite however badly the unknowns are scaled or confounded."""
    scale = 1 / np.sqrt(np.diag(curvature))
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    return (vectors / np.maximum(values, 1e-15)) @ vectors.T * np.outer(scale, scale)
