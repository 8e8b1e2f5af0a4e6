"""What the host does while a phase runs."""

import math
from collections.abc import Callable, Sequence

from bench.config.relative import Setup
from bench.engine.monitor import Monitor
from bench.engine.records import Trip
from bench.engine.station import OUTPUT_ROLES
from drivers.roles import Gate, Phase, Reading

NEVER = math.inf
_DEADBAND = 0.002
_SETTING_DELAY = 0.04

# Shares of the rated voltage.
_SUPPLY_CEILING, _DISAGREEMENT, _NEAR_THE_TOP = 1.0125, 0.03, 0.9
_FASTEST_POLL, _SLOWEST_POLL = 0.15, 5.0
# A ZUP is reported to read low for a second after it is switched on.
_READINGS_SETTLE = 1.0
_UNKNOWN_LEADS = 0.1


class Regulator:
    """Keeps a power or a resistance by moving the current, since a supply has no such modes.

    `law` gives the current, as a magnitude, for an open-circuit voltage.
    """

    def __init__(
        self,
        monitor: Monitor,
        setup: Setup,
        phase: Phase,
        law: Callable[[float], float],
        apply: Callable[[float], None],
    ) -> None:
        self._monitor, self._device, self._phase, self._law, self._apply = monitor, setup.device, phase, law, apply
        self._step = setup.bench.instruments[OUTPUT_ROLES[phase.gate]].ratings.current_step
        self._current = law(monitor.voltage)
        self._seen = monitor.last

    def __call__(self) -> float:
        sample = self._monitor.last
        if sample is self._seen or sample is None or sample.gate is not self._phase.gate:
            return NEVER
        self._seen = sample
        ahead = _SETTING_DELAY + max(self._phase.period(self._monitor.phase_time), 2 * _SETTING_DELAY) / 2
        drop = sample.current * (self._device.esr or 0.0)
        wanted = self._law(sample.voltage - drop + sample.current * ahead / self._device.rated_capacitance)
        if abs(wanted - self._current) > max(_DEADBAND * wanted, self._step):
            self._current = wanted
            self._apply(wanted)
        return NEVER


class ProfilePlayer:
    """Sets each of a phase's (seconds, amperes) segments at its time."""

    def __init__(self, monitor: Monitor, segments: Sequence[tuple[float, float]], apply: Callable[[float], None]):
        self._monitor, self._segments, self._apply = monitor, segments, apply
        self._index, self._ends_at = 0, segments[0][0]

    def __call__(self) -> float:
        monitor, index = self._monitor, self._index
        elapsed = monitor.phase_time + monitor.clock.now() - max(monitor.heard_at, monitor.armed_at)
        while self._index + 1 < len(self._segments) and elapsed >= self._ends_at - 1e-3:
            self._index += 1
            self._ends_at += self._segments[self._index][0]
        if self._segments[self._index][1] != self._segments[index][1]:
            self._apply(abs(self._segments[self._index][1]))
            return 0.0
        return self._ends_at - elapsed if self._index + 1 < len(self._segments) else NEVER


class EndWhen:
    """Ends the phase once `condition` has held for `samples` samples in a row."""

    def __init__(self, monitor: Monitor, condition: Callable[[], bool], samples: int = 1) -> None:
        self._monitor, self._condition, self._needed = monitor, condition, samples
        self._seen, self._count = monitor.last, 0

    def __call__(self) -> float:
        if self._monitor.last is not self._seen and self._monitor.phase_time > 0:
            self._seen = self._monitor.last
            self._count = (self._count + 1) * self._condition()
            if self._count >= self._needed:
                self._monitor.finish()
        return NEVER


class SecondOpinion:
    """Asks the working instrument for its alarms, and for a voltage that does not depend on the sense leads."""

    def __init__(self, monitor: Monitor, setup: Setup, gate: Gate) -> None:
        self._monitor, self._device, self._gate = monitor, setup.device, gate
        self._role, self._leads = OUTPUT_ROLES[gate], monitor.station.lead_resistance(gate)
        self._due = monitor.clock.now() + _FASTEST_POLL
        self._baseline: tuple[float, float] | None = None
        self._candidate: tuple[float, float] | None = None

    def __call__(self) -> float:
        monitor, device = self._monitor, self._device
        if monitor.clock.now() >= self._due:
            output = monitor.station.output(self._gate)
            reading = output.read()
            # A serial reply has no checksum, so bad news must come twice.
            if self._problem(reading):
                reading = output.read()
                if problem := self._problem(reading):
                    raise Trip(problem)
            near_top = self._gate is Gate.CHARGE and reading.voltage > _NEAR_THE_TOP * device.rated_voltage
            movement = (0.003 if near_top else 0.02) * device.rated_voltage * device.rated_capacitance
            interval = movement / max(abs(reading.current), 1e-12)
            self._due = monitor.clock.now() + min(max(interval, _FASTEST_POLL), _SLOWEST_POLL)
        return self._due - monitor.clock.now()

    def _problem(self, reading: Reading) -> str | None:
        monitor, rated = self._monitor, self._device.rated_voltage
        if reading.alarm or not reading.on:
            return f"the {self._role} has turned itself off ({reading.alarm or 'no reason given'}). Check its panel."
        volts = reading.voltage - reading.current * self._leads
        flowing = abs(reading.current) > monitor.guard.current_margin / 10
        if self._gate is Gate.CHARGE and flowing and volts > _SUPPLY_CEILING * rated:
            return (
                f"the source sees {volts:.3f} V at the cell, the board {monitor.voltage:.3f} V. Check the sense leads."
            )
        if not flowing or not monitor.running or monitor.clock.now() < monitor.armed_at + _READINGS_SETTLE:
            return None
        difference, device = volts - monitor.voltage, self._device
        usual, usual_current = self._baseline or self._candidate or (difference, reading.current)
        age = monitor.clock.now() - monitor.heard_at + _FASTEST_POLL
        allowed = _DISAGREEMENT * rated + 3 * abs(reading.current) * age / device.rated_capacitance
        allowed += abs(reading.current - usual_current) * (_UNKNOWN_LEADS + (device.esr or 0.0))
        agrees = abs(difference - usual) <= allowed
        if self._baseline is None:
            # The baseline could be a damaged reading too, so two in a row must agree on it.
            self._baseline = self._candidate if agrees else None
            self._candidate = (difference, reading.current)
        elif not agrees:
            return f"the {self._role} sees {volts:.3f} V, the board {monitor.voltage:.3f} V. Check the sense leads."
        return None
