"""Holds a step to what the device and the bench can take."""

from collections.abc import Iterator

from bench.config.bench import Role
from bench.config.relative import Setup
from bench.config.steps import Step
from bench.units import format_quantity

# A key of the step, or None for the whole step, and what is wrong with it.
Problem = tuple[str | None, str]

_ADC = "the range of the board's ADC"
_SMALLEST_COUNTS = 5
# The board refuses a short above 0.5 V at its pin. It closes well below the limit, since the cell will recover.
_SHORT_UP_TO, _SHORT_FROM = 0.5, 0.6


def problems(step: Step, setup: Setup) -> Iterator[Problem]:
    """Only the first is meant to be read: each check relies on those before it."""
    instruments = setup.bench.instruments
    for role in roles_needed(step):
        if role not in instruments:
            other = " Discharge to a low voltage instead." if step.kind == "short" else " Use another bench."
            yield None, f"'{step.kind}' needs a {role}, and the bench {setup.bench.name} has none.{other}"
    for check in (_voltage, _current, _ending, _short, _temperature):
        yield from check(step, setup)


def roles_needed(step: Step) -> tuple[Role, ...]:
    if step.kind == "profile":
        return tuple(dict.fromkeys("source" if amps > 0 else "load" for _, amps in step.profile if amps))
    needs: dict[str, tuple[Role, ...]] = {
        "short": ("board", "load"),
        "charge": ("source",),
        "hold": ("source",),
        "discharge": ("load",),
        "temperature": ("chamber",),
    }
    return needs.get(step.kind, ())


def voltage_limits(setup: Setup, roles: tuple[Role, ...]) -> list[tuple[float, str]]:
    limits = [(setup.device.rated_voltage, f"the rating of {setup.device.name}")]
    for role in dict.fromkeys((*roles, "board")):
        if ratings := setup.bench.ratings(role):
            limits.append((ratings.max_voltage, _ADC if role == "board" else _its(role)))
    return limits


def current_limits(setup: Setup, role: Role) -> list[tuple[float, str]]:
    limits = [(setup.device.max_current, f"the max_current of {setup.device.name}")]
    roles: tuple[Role, Role] = (role, "board")
    return limits + [(ratings.max_current, _its(r)) for r in roles if (ratings := setup.bench.ratings(r))]


def short_voltages(setup: Setup) -> tuple[float, float]:
    """The open-circuit voltage below which the short may close, and the voltage at which it must open again."""
    device, board, resistor = setup.device, setup.bench.instruments["board"], setup.bench.short_resistance
    amps = 0.95 * min(device.max_current, board.ratings.max_current)
    top = min(_SHORT_UP_TO * board.settings.divider, device.rated_voltage)
    highest = min(max(amps * resistor, 4 * _SMALLEST_COUNTS * board.ratings.voltage_step), top)
    return _SHORT_FROM * min(amps * (resistor + (device.esr or 0.0)), top), highest


def _its(role: str) -> str:
    return f"the limit of the {role}"


def _beyond(key: str, what: str, value: float, limits: list[tuple[float, str]], unit: str) -> Iterator[Problem]:
    limit, owner = min(limits)
    if value > limit * (1 + 1e-9):
        shown = format_quantity(value, unit, 5)
        other = ", or fit a divider, as on the bench virtual-module" if owner == _ADC else ""
        yield key, f"{what}{shown} is above {owner}, {format_quantity(limit, unit)}. Stay within that{other}."


def _voltage(step: Step, setup: Setup) -> Iterator[Problem]:
    for key, volts in (("voltage", step.voltage), ("until", step.until_voltage)):
        if volts:
            yield from _beyond(key, "", volts, voltage_limits(setup, roles_needed(step)), "V")


def _current(step: Step, setup: Setup) -> Iterator[Problem]:
    for role in roles_needed(step):
        if role not in ("source", "load") or step.kind == "short":
            continue
        ratings = setup.bench.instruments[role].ratings
        top = setup.device.rated_voltage
        if role == "source" and step.kind != "profile":
            top = step.voltage or step.until_voltage or top
        if step.power:
            key, what, amps = "power", "this power's current of ", step.power / (step.until_voltage or top)
        elif step.resistance:
            key, what, amps = "resistance", "this resistance's current of ", top / step.resistance
        elif step.profile:
            peak = max(amps if role == "source" else -amps for _, amps in step.profile)
            key, what, amps = "file", "the profile's peak of ", peak
        else:
            key, what, amps = "current", "", step.current or 0.0
        yield from _beyond(key, what, amps, current_limits(setup, role), "A")
        yield from _beyond(key, "a power of ", step.power or amps * top, [(ratings.max_power, _its(role))], "W")
        if amps < ratings.current_step:
            least = format_quantity(ratings.current_step, "A")
            yield key, f"{what}{format_quantity(amps, 'A')} is below the {role}'s smallest step, {least}. Ask for more."


def _ending(step: Step, setup: Setup) -> Iterator[Problem]:
    if step.duration is not None:
        return
    bench, volts = setup.bench, step.voltage or step.until_voltage or 0.0
    if step.kind in ("discharge", "short"):
        lowest = _SMALLEST_COUNTS * (bench.ratings("board") or bench.instruments["load"].ratings).voltage_step
        if volts < lowest:
            yield "until", f"the bench may never read less than {format_quantity(lowest, 'V')}. Raise it, or add 'for'."
    elif step.kind in ("charge", "hold"):
        leakage = volts / getattr(setup.device.model, "r_leak", float("inf"))
        amps = step.until_current or step.current or (step.power or 0.0) / volts
        least = max(2 * leakage, bench.current_resolution if step.kind == "hold" else 0.0)
        if amps < least:
            reason = "leakage and the bench's resolution mean that this step may never end"
            yield None, f"below {format_quantity(least, 'A')}, {reason}. Raise the current, or add 'for'."


def _short(step: Step, setup: Setup) -> Iterator[Problem]:
    board = setup.bench.ratings("board")
    if step.kind == "short" and board and short_voltages(setup)[0] < 2 * _SMALLEST_COUNTS * board.voltage_step:
        yield None, "the short could pass more than the cell's max_current. Give the device's 'rated_esr'."


def _temperature(step: Step, setup: Setup) -> Iterator[Problem]:
    if step.temperature is None:
        return
    chamber = setup.bench.instruments["chamber"].ratings
    for owner, rated in ((setup.device.name, setup.device), ("the chamber", chamber)):
        if not rated.min_temperature <= step.temperature <= rated.max_temperature:
            span = f"{rated.min_temperature:g} to {rated.max_temperature:g} °C"
            yield "to", f"{step.temperature:g} °C lies outside the range of {owner}, {span}. Stay within that."
