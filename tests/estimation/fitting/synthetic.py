"""Logs of known cells, made by the models' adaptive integrator, which shares no code with the fit's."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from bench.logs.log import Log
from bench.models.circuits import ThreeBranch
from bench.models.simulation import Cell, simulate

SEVEN = ("c1", "c_var", "r1", "c2", "r2", "c3", "r3")


def stepped(model, steps, rows=500, start=0.0):
    """A first row at rest, then evenly sampled steps of (current, duration)."""
    currents, durations = np.array(steps, float).T
    time = np.concatenate([[0.0], np.cumsum(np.repeat(durations / rows, rows))])
    current = np.concatenate([[0.0], np.repeat(currents, rows)])
    return Log(time, simulate(model, time, current, start).voltage, current)


def cycle(model, current, top=2.7, rest=1800.0, rows=500):
    """From empty: a charge to `top`, a rest, and a discharge to 0.35 V."""
    cell = Cell(model)
    charge = cell.run(1e7, current=current, high=top).duration
    cell.run(rest)
    discharge = Cell(model, cell.state).run(1e7, current=-current, low=0.35).duration
    return stepped(model, [(current, charge), (0.0, rest), (-current, discharge)], rows)


def three_cycles(model, highest, top=2.7, rows=500):
    return [cycle(model, highest / 10**decade, top, rows=rows) for decade in range(3)]


def operating(model, rng, peak, duration=7200, start=1.5):
    """A row a second of random loads and harvests of 2 to 200 s, which keep the cell between 0.7 V and 2.6 V."""
    cell, current = Cell(model, start), [0.0]
    while len(current) < duration:
        amps = peak * 10 ** rng.uniform(-2, 0) * rng.choice([-1, 0, 1])
        for _ in range(int(10 ** rng.uniform(0.3, 2.3))):
            if (amps > 0 and cell.voltage > 2.5) or (amps < 0 and cell.voltage < 0.9):
                break
            cell.run(1.0, current=amps)
            current.append(amps)
    time = np.arange(float(len(current)))
    return Log(time, simulate(model, time, current, start).voltage, np.array(current))


def noisy(log, rng, noise=1e-3):
    """Gaussian noise, then steps of 1 mV."""
    return replace(log, voltage=np.round(log.voltage + rng.normal(0, noise, len(log)), 3))


def coloured(log, rng, noise=1e-3, memory=0.9):
    """First-order autoregressive noise, then steps of 1 mV."""
    wander = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(0, noise, len(log) + 500))[500:]
    return replace(log, voltage=np.round(log.voltage + wander, 3))


def rows_of(log, rows):
    return Log(log.time[rows], log.voltage[rows], log.current[rows])


def random_cell(rng):
    """Its size, from 1 F to 3000 F, and a cell whose proportions span those of the published ones."""

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    size = between(1, 3000)
    c2, c3 = size * between(0.04, 0.25), size * between(0.08, 0.7)
    return size, ThreeBranch(
        c1=size * between(0.55, 1.05),
        c_var=size * between(0.05, 0.4),
        r1=between(0.35, 2.3) / size,
        c2=c2,
        r2=between(6, 100) / c2,
        c3=c3,
        r3=between(350, 1200) / c3,
        r_leak=between(5e5, 6e6) / size,
    )


def mean_error(fitted, truth):
    return np.mean([abs(getattr(fitted.model, name) / getattr(truth, name) - 1) for name in SEVEN])


def covered(fitted, truth):
    return [fitted.parameters[name].low <= getattr(truth, name) <= fitted.parameters[name].high for name in SEVEN]
