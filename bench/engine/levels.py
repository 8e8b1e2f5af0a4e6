"""The currents and voltages that a step works with. The run and the dry run share them."""

import math

from bench.config.bounds import current_limits, voltage_limits
from bench.config.relative import Setup
from bench.config.steps import Step
from bench.engine.station import OUTPUT_ROLES
from drivers.roles import Gate

# Shares of the rated voltage: the supply's limit above a cut-off, the most that the supply may see at the cell, and
# the most that the cell may reach before the host has acted on that.
_HEADROOM, SUPPLY_CEILING, _NEVER_ABOVE = 0.0075, 1.0125, 1.02
_HOST_REACTION = 0.45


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


def supply_limit(setup: Setup, until: float, amps: float, jumps_past: bool = False) -> float:
    """The supply's voltage limit in a charge. It is the last defence, so it only just lets `amps` reach the cut-off.

    If the first step in voltage `jumps_past` the cut-off, the limit itself must hold it.
    """
    bench, device, rated = setup.bench, setup.device, setup.device.rated_voltage
    source = bench.instruments["source"].ratings
    if "board" not in bench.instruments:
        return until
    least = until + max(_HEADROOM * rated, 2 * source.voltage_step)
    # Should the board's reading freeze, the cell heads for this limit until the host has heard from the supply.
    time_constant = max(bench.lead_resistance + (device.esr or 0.0), 1e-6) * device.rated_capacitance
    bearable = rated * (SUPPLY_CEILING - (_NEVER_ABOVE - SUPPLY_CEILING) / math.expm1(-_HOST_REACTION / time_constant))
    wanted = least + (0.0 if jumps_past else amps * bench.lead_resistance)
    return min(max(min(wanted, bearable), least), source.max_voltage)
