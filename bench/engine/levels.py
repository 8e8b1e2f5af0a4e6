"""The currents and voltages that a step works with. The run and the dry run share them."""

import math

from bench.config.bounds import current_limits, voltage_limits
from bench.config.relative import Setup
from bench.config.steps import Step
from bench.engine.station import OUTPUT_ROLES
from drivers.roles import Gate

# Per volt of the board's range before its divider; the board itself refuses a short above 0.5.
_SHORT_FROM, _SHORT_UP_TO = 0.3, 0.5


def top_voltage(setup: Setup) -> float:
    return min(voltage_limits(setup, ("source",)))[0]


def most_current(setup: Setup, gate: Gate) -> float:
    return min(current_limits(setup, OUTPUT_ROLES[gate]))[0]


def step_current(step: Step, setup: Setup, open_volts: float) -> float:
    """The magnitude that a charge or discharge asks for, of a cell at this open-circuit voltage."""
    if step.current:
        return step.current
    esr, charges = setup.device.esr or 0.0, step.kind == "charge"
    most = most_current(setup, Gate.CHARGE if charges else Gate.DISCHARGE)
    if step.resistance:
        return min(max(open_volts, 0.0) / (step.resistance + esr), most)
    assert step.power
    terminal = (open_volts + math.sqrt(max(open_volts**2 + 4 * esr * step.power * (1 if charges else -1), 0.0))) / 2
    return min(step.power / terminal, most) if terminal > 0 else most


def short_voltages(setup: Setup) -> tuple[float, float]:
    """The voltage below which the short may close, and that at which it must open again as the cell recovers."""
    bench, board = setup.bench, setup.bench.instruments["board"]
    bearable = min(setup.device.max_current, board.ratings.max_current) * bench.short_resistance
    highest = min(_SHORT_UP_TO * board.settings.divider, 0.95 * bearable, setup.device.rated_voltage)
    return highest * _SHORT_FROM / _SHORT_UP_TO, highest
