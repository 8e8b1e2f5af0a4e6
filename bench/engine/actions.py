"""Carries out each kind of step."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from bench.config.relative import Setup
from bench.config.steps import Step
from bench.engine.levels import most_current, short_voltages, step_current, top_voltage
from bench.engine.monitor import Monitor, Task
from bench.engine.records import Trip
from bench.engine.second_opinion import SecondOpinion
from bench.engine.tasks import EndWhen, ProfilePlayer, Regulator
from drivers.roles import End, Gate, Phase

_FIRST_PERIOD, _PERIOD_UNDER_CURRENT, _PERIOD_AT_REST, _PERIOD_IN_LONG_RESTS = 0.01, 1.0, 10.0, 60.0
_LONG_REST = 7200.0
_LOOK = 0.02
# Shares of the rated voltage: how far the supply's limit lies above a cut-off, and how near to it a cell must come
# where that limit is the cut-off.
_HEADROOM, _NEAR_ENOUGH = 0.0075, 0.002
_BRING_DOWN_PASSES = 12

Segments = Sequence[tuple[float, float]]


class Actions:
    """`perform` gives why the step ended. `elapsed` is the part of the step's time that is already done."""

    def __init__(self, monitor: Monitor, setup: Setup) -> None:
        self._monitor = monitor
        self._station = monitor.station
        self._guard = monitor.guard
        self._setup = setup
        self._rated = setup.device.rated_voltage
        self._step = Step("rest")
        self._elapsed = 0.0

    @property
    def elapsed(self) -> float:
        """The part of the present step's time that is done."""
        return self._elapsed + (0.0 if self._monitor.timer is None else self._monitor.phase_time)

    def perform(self, step: Step, elapsed: float = 0.0) -> str:
        self._step, self._elapsed = step, elapsed
        self.look()
        action: Callable[[Step], str] = getattr(self, f"_{step.kind}")
        return action(step)

    def look(self) -> None:
        """Makes sure that the last sample was taken with the gates open."""
        self._monitor.drain()
        if self._monitor.last is None or self._monitor.last.gate:
            phase = replace(self._phase(Gate.NONE, _LOOK), first_period=_FIRST_PERIOD, max_period=_PERIOD_UNDER_CURRENT)
            self._expect(self._monitor.run(phase, counted=False), End.TIME)

    def highest_supply_voltage(self) -> float:
        return self._compliance(top_voltage(self._setup), most_current(self._setup, Gate.CHARGE))

    def _rest(self, step: Step) -> str:
        phase = self._with_until(self._phase(Gate.NONE, self._time_left()), step.until_voltage)
        return self._ending(self._timed(partial(self._monitor.run, phase)), phase)

    def _charge(self, step: Step) -> str:
        until, volts = step.until_voltage or top_voltage(self._setup), self._monitor.voltage
        amps, last_amps = (step_current(step, self._setup, v) for v in (volts, until))
        phase = self._charge_phase(until, self._time_left(), amps if step.current else None)
        if volts >= phase.high:
            return "voltage"
        apply = partial(self._set_source, self._compliance(until, last_amps, amps))
        return self._sweep(step, phase, apply, amps)

    def _discharge(self, step: Step) -> str:
        if step.until_voltage and self._monitor.voltage <= step.until_voltage:
            return "voltage"
        phase = self._phase(Gate.DISCHARGE, self._time_left(), step.current)
        phase = replace(phase, low=step.until_voltage or phase.low)
        apply = partial(self._set_load, step.until_voltage or 0.0)
        return self._sweep(step, phase, apply, step_current(step, self._setup, self._monitor.voltage))

    def _sweep(self, step: Step, phase: Phase, apply: Callable[[float], None], amps: float) -> str:
        tasks: list[Task] = []
        if not step.current:
            slowest = min(phase.max_period, _PERIOD_UNDER_CURRENT)
            phase = replace(phase, first_period=min(phase.first_period, slowest), max_period=slowest)
            tasks.append(Regulator(self._monitor, self._setup, phase, partial(step_current, step, self._setup), apply))
        apply(amps)
        end = self._timed(partial(self._flow, phase, tasks))
        self._expect(end, End.TIME, End.HIGH_VOLTAGE if phase.gate is Gate.CHARGE else End.LOW_VOLTAGE)
        return self._ending(end, phase)

    def _hold(self, step: Step) -> str:
        assert step.voltage and step.current
        monitor, enough = self._monitor, step.until_current
        phase = self._phase(Gate.CHARGE, self._time_left(), step.current)
        if step.sampling is None and (step.duration or 0.0) > _LONG_REST:
            phase = replace(phase, max_period=_PERIOD_AT_REST)
        tasks = [EndWhen(monitor, lambda: bool(monitor.last and monitor.last.current <= enough), 3)] if enough else []
        self._station.source.source(step.current, step.voltage)
        self._guard.demand = None
        end = self._timed(partial(self._flow, phase, tasks))
        self._expect(end, End.TIME, End.HOST)
        return "time" if end is End.TIME else "current"

    def _short(self, step: Step) -> str:
        allowed, highest = short_voltages(self._setup)
        amps = self._setup.references("A")["test_current"] or 0.0
        smallest = self._setup.bench.instruments["load"].ratings.current_step
        for _ in range(_BRING_DOWN_PASSES):
            self.look()
            if step.until_voltage and self._monitor.voltage <= step.until_voltage:
                return "voltage"
            if self._monitor.voltage > allowed:
                self._set_load(0.0, amps)
                low = max(0.7 * allowed, step.until_voltage or 0.0)
                self._expect(self._flow(replace(self._phase(Gate.DISCHARGE, None, amps), low=low)), End.LOW_VOLTAGE)
                # The voltage springs back by the drop across the cell's resistance, so each pass is gentler.
                amps = max(amps / 2, smallest)
                continue
            phase = self._phase(Gate.SHORT, self._time_left(), highest / self._setup.bench.short_resistance)
            phase = replace(phase, low=step.until_voltage or phase.low, high=highest)
            self._guard.demand = None
            end = self._timed(partial(self._monitor.run, phase))
            if end is not End.HIGH_VOLTAGE:
                return self._ending(end, phase)
        raise Trip(f"the cell does not stay below {allowed:.2f} V for the short. Check the load, and for a stuck gate.")

    def _profile(self, step: Step) -> str:
        falls = bool(step.until_voltage and self._monitor.voltage > step.until_voltage)
        for segments in _runs(step.profile, self._elapsed, step.duration):
            self.look()
            end = self._timed(partial(self._play, segments, step.until_voltage, falls), sum(s for s, _ in segments))
            if end is not End.TIME:
                return "voltage"
        return "time"

    def _play(self, segments: Segments, until: float | None, falls: bool) -> End:
        """Plays segments of one sign. A full cell rests through what is left of a charge."""
        seconds, peak = sum(s for s, _ in segments), max(abs(amps) for _, amps in segments)
        first, monitor = segments[0][1], self._monitor
        floor, top = (until, None) if falls else (None, until)
        if first > 0:
            phase = self._charge_phase(top or top_voltage(self._setup), seconds, peak)
            # The supply's limit must suit the smallest current too, so it moves with the current.
            apply: Callable[[float], None] = partial(self._set_source_below, top or top_voltage(self._setup))
        else:
            phase = self._phase(Gate.DISCHARGE if first else Gate.NONE, seconds, peak)
            phase, apply = replace(phase, low=floor or phase.low), partial(self._set_load, floor or 0.0)
        if not first:
            end = monitor.run(phase)
        elif first > 0 and monitor.voltage >= phase.high:
            end, monitor.phase_time = End.HIGH_VOLTAGE, 0.0
        else:
            apply(abs(first))
            end = self._flow(phase, [ProfilePlayer(monitor, segments, apply)])
        if end is End.HIGH_VOLTAGE and first > 0 and top is None:
            return self._play([(seconds - monitor.phase_time, 0.0)], None, False)
        self._expect(end, End.TIME, *([End.LOW_VOLTAGE] if floor else [End.HIGH_VOLTAGE] if top else []))
        return end

    def _temperature(self, step: Step) -> str:
        assert step.temperature is not None
        monitor, target = self._monitor, step.temperature
        self._station.chamber.set_temperature(target)
        arrived = EndWhen(monitor, lambda: monitor.ambient is not None and abs(monitor.ambient - target) <= step.within)
        end = monitor.run(self._phase(Gate.NONE, step.duration), [arrived])
        if end is End.TIME:
            raise Trip(
                f"the chamber is at {monitor.ambient:.1f} °C and has not reached {target:g} °C. Check that it runs."
            )
        self._expect(end, End.HOST)
        self._expect(self._timed(partial(monitor.run, self._phase(Gate.NONE, step.soak - self._elapsed))), End.TIME)
        return "time"

    def _time_left(self) -> float | None:
        return self._step.duration and self._step.duration - self._elapsed

    def _timed(self, run: Callable[[], End], planned: float | None = None) -> End:
        self._monitor.timer, self._monitor.phase_time = self._elapsed, 0.0
        end = run()
        self._monitor.timer = None
        self._elapsed += planned or self._monitor.phase_time
        return end

    def _phase(self, gate: Gate, duration: float | None, amps: float | None = 0.0) -> Phase:
        """The guard's own limits, for the board to enforce. `amps` is the most that is asked for, if that is known."""
        guard, most = self._guard, 1.05 * self._setup.device.max_current
        slowest = _PERIOD_UNDER_CURRENT
        if gate in (Gate.NONE, Gate.SHORT):
            long = (duration or 0.0) > _LONG_REST and self._step.kind != "temperature"
            slowest = _PERIOD_IN_LONG_RESTS if long else _PERIOD_AT_REST
        max_current = (most if amps is None else min(1.25 * amps, most)) + guard.current_margin
        periods = self._step.sampling or (_FIRST_PERIOD, slowest)
        return Phase(gate, guard.floor, guard.ceiling, max_current, guard.max_temperature, duration, *periods)

    def _charge_phase(self, until: float, duration: float | None, amps: float | None) -> Phase:
        phase, volts = self._phase(Gate.CHARGE, duration, amps), self._monitor.voltage
        if not self._station.has_board:
            until -= _NEAR_ENOUGH * self._rated + self._setup.bench.instruments["source"].ratings.voltage_step
        # A loose sense lead reads zero, which must open the gate even without the host.
        return replace(phase, high=until, low=volts / 4 if 0.1 * self._rated < volts < until else phase.low)

    def _with_until(self, phase: Phase, until: float | None) -> Phase:
        if until is None:
            return phase
        return replace(phase, low=until) if self._monitor.voltage > until else replace(phase, high=until)

    def _compliance(self, until: float, amps: float, first_amps: float = 0.0) -> float:
        """The supply's voltage limit: as low as lets `amps` flow up to the cut-off, since it is the last defence."""
        ratings, device = self._setup.bench.instruments["source"].ratings, self._setup.device
        if not self._station.has_board:
            return until
        resistance = device.esr or 0.1 * self._rated / device.max_current
        # If the first step in voltage could pass the cut-off, the limit itself must hold it.
        jumps_past = first_amps and self._monitor.voltage + first_amps * resistance >= until
        leads = 0.0 if jumps_past else amps * self._station.lead_resistance(Gate.CHARGE)
        return min(until + leads + max(_HEADROOM * self._rated, 2 * ratings.voltage_step), ratings.max_voltage)

    def _set_source(self, voltage: float, amps: float) -> None:
        self._guard.demand = amps
        self._station.source.source(amps, voltage)

    def _set_source_below(self, until: float, amps: float) -> None:
        self._set_source(self._compliance(until, amps, amps), amps)

    def _set_load(self, floor: float, amps: float) -> None:
        self._guard.demand = amps
        # The load's own floor is a backstop, set below the cut-off by more than the drop in its leads.
        self._station.load.sink(amps, max(0.8 * floor - 2 * amps * self._station.lead_resistance(Gate.DISCHARGE), 0.0))

    def _flow(self, phase: Phase, tasks: Sequence[Task] = ()) -> End:
        """The instrument is switched while its gate is open, so that the board alone times the edges."""
        if not self._station.has_board:
            return self._monitor.run(phase, tasks)
        output = self._station.output(phase.gate)
        self._monitor.check_stop()
        output.switch(True)
        end = self._monitor.run(phase, [*tasks, SecondOpinion(self._monitor, self._setup.device, phase.gate)])
        output.switch(False)
        return end

    def _ending(self, end: End, phase: Phase) -> str:
        asked = {End.LOW_VOLTAGE: phase.low != self._guard.floor, End.HIGH_VOLTAGE: phase.high != self._guard.ceiling}
        self._expect(end, End.TIME, *(cut_off for cut_off in asked if asked[cut_off]))
        return "time" if end is End.TIME else "voltage"

    def _expect(self, end: End, *wanted: End) -> None:
        if end in wanted:
            return
        if end in (End.HIGH_VOLTAGE, End.LOW_VOLTAGE, End.UNSAFE_SHORT):
            raise Trip(self._guard.explain_voltage(self._monitor.voltage))
        if end is End.CURRENT:
            raise Trip("more current flowed than this step asks for. Check for a stuck gate or a loose sense lead.")
        if end is End.TEMPERATURE:
            raise Trip(f"the cell is above its {self._setup.device.max_temperature:g} °C. Let it cool.")
        raise Trip(f"the board ended the phase by itself ({end.name.lower().replace('_', ' ')}). Check the board.")


def _runs(profile: Segments, elapsed: float, duration: float | None) -> Iterator[Segments]:
    """What is left of a profile between `elapsed` and `duration`, in runs of one sign."""

    def remaining() -> Iterator[tuple[float, float]]:
        start = 0.0
        for seconds, amps in profile:
            left = min(start + seconds, duration or float("inf")) - max(start, elapsed)
            start += seconds
            if left > 1e-6:
                yield left, amps

    for _, run in itertools.groupby(remaining(), key=lambda segment: (segment[1] > 0) - (segment[1] < 0)):
        yield list(run)
