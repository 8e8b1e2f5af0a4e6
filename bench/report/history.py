"""A run's steps and incidents, read in one pass and in bounded memory."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass

from bench.report.events import UNREMARKABLE, Event, event_row, unconfirmed
from bench.results.display import shown
from bench.results.finding import Table
from bench.results.pipeline import stream_steps
from bench.session.folder import Session
from bench.units import format_duration

_AT_EACH_END = 40
_FIGURES = {
    "Start": ("start_s", "s"),
    "Duration": ("duration_s", "s"),
    "From": ("start_voltage_v", "V"),
    "To": ("end_voltage_v", "V"),
    "Charge": ("charge_c", "C"),
    "Energy": ("energy_j", "J"),
    "Capacitance": ("capacitance_f", "F"),
    "ESR": ("esr_ohm", "ohm"),
}
_COUNTED = {
    "retry": "Exchanges with an instrument that had to be repeated",
    "lost-samples": "Times that samples were lost",
    "gap": "Breaks in the record",
}


@dataclass(frozen=True)
class History:
    """`measuring_step` is the last whole discharge with quick figures, or else the last such charge."""

    steps: Table
    events: Table
    step_count: int
    measuring_step: Event | None
    warnings: list[str]


class _Ends:
    """The first and the last entries of a long run of them."""

    def __init__(self) -> None:
        self.count = 0
        self._first: list[Event] = []
        self._last: deque[Event] = deque(maxlen=_AT_EACH_END)

    def add(self, entry: Event) -> None:
        (self._first if self.count < _AT_EACH_END else self._last).append(entry)
        self.count += 1

    def __iter__(self) -> Iterator[Event]:
        return iter([*self._first, *self._last])

    def title(self, name: str) -> str:
        whole = self.count <= 2 * _AT_EACH_END
        return name if whole else f"{name}: the first and the last {_AT_EACH_END} of {self.count:,}"


def read_history(session: Session) -> History:
    steps, incidents = _Ends(), _Ends()
    counts: Counter[str] = Counter()
    measuring: dict[str, Event] = {}
    safe: Event = {}

    def noting_incidents() -> Iterator[Event]:
        for event in session.events():
            if event["event"] not in (*UNREMARKABLE, "start", "step-start", "step-end"):
                incidents.add(event)
                counts[event["event"]] += 1
                safe.update(event if event["event"] == "safe" else {})
            yield event

    for step in stream_steps(noting_incidents()):
        steps.add(step)
        if step.get("capacitance_f") is not None and step.get("ended_by") in ("voltage", "time", "current"):
            measuring[step["kind"]] = step
    warnings = unconfirmed(safe)
    warnings += [f"{text}: {counts[kind]:,}. See the events." for kind, text in _COUNTED.items() if counts[kind]]
    return History(
        Table(steps.title("Steps"), ("Step", "Kind", *_FIGURES, "Ended by"), [_step_row(step) for step in steps]),
        Table(incidents.title("Events"), ("Time", "Event", "Detail"), [event_row(event) for event in incidents]),
        steps.count,
        measuring.get("discharge") or measuring.get("charge"),
        warnings,
    )


def _step_row(step: Event) -> tuple[str, ...]:
    kind = f"{step.get('kind')} ({step['name']})" if step.get("name") else str(step.get("kind"))
    figures = (_figure(step.get(key), unit) for key, unit in _FIGURES.values())
    return str(step.get("step")), kind, *figures, str(step.get("ended_by"))


def _figure(value: float | None, unit: str) -> str:
    if value is not None and unit in ("s", "V"):
        return format_duration(value) if unit == "s" else f"{value:.3f} V"
    return shown(value, unit, 3 if unit == "ohm" else 4)
