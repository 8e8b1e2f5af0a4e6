"""A protocol's pass/fail limits."""

import contextlib
from collections.abc import Collection
from typing import Any

from bench.config.document import Document
from bench.config.fields import Quantity, Section
from bench.config.relative import Setup
from bench.config.steps import Limit
from bench.errors import suggest
from bench.units import split_quantity

STEP_FIGURES = (
    "duration_s",
    "start_voltage_v",
    "end_voltage_v",
    "charge_c",
    "energy_j",
    "capacitance_f",
    "esr_ohm",
)
_SHORTHAND = {"capacitance": "capacitance.capacitance_f", "esr": "capacitance.esr_ohm"}
_UNITS = {"s": "s", "v": "V", "a": "A", "w": "W", "c": "C", "j": "J", "f": "F", "ohm": "ohm", "hz": "Hz"}


class LimitSection(Section):
    min: str | None = None
    max: str | None = None


def parse_limit(
    document: Document, figure: str, written: Any, setup: Setup, analyses: Collection[str], steps: Collection[str]
) -> Limit:
    at = ("limits", figure)
    subject, _, key = _SHORTHAND.get(figure, figure).partition(".")
    of_step = subject not in analyses
    if of_step and subject not in steps:
        remedy = "Add it under 'analysis'." if figure in _SHORTHAND else suggest(subject, [*analyses, *steps])
        raise document.error(at, f"'{subject}' is neither an analysis nor a step of this protocol. {remedy}")
    if not key or (of_step and key not in STEP_FIGURES):
        remedy = suggest(key, STEP_FIGURES) if of_step else "Use a key of its JSON."
        raise document.error(at, f"'{figure}' names no figure. Write {subject}.KEY. {remedy}")
    section = document.validate(LimitSection, written, at)
    unit, bounds = "", {}
    for side, text in section.model_dump(exclude_none=True).items():
        try:
            unit, bounds[side] = _parse_bound(text, key, setup)
        except ValueError as error:
            raise document.error((*at, side), f"{side}: {error}") from None
    if not bounds or bounds.get("min", -float("inf")) > bounds.get("max", float("inf")):
        raise document.error(at, "a limit needs a 'min', a 'max' or both, in that order of size. Check it.")
    return Limit(subject, key, of_step, unit, bounds.get("min"), bounds.get("max"))


def _parse_bound(text: str, key: str, setup: Setup) -> tuple[str, float]:
    """The key's ending gives the unit. Where it gives none, the text does."""
    if "_" in key and (unit := _UNITS.get(key.rpartition("_")[2])):
        return unit, setup.parse(text, Quantity(unit, "any"))
    for unit in ("%", "F/V", *_UNITS.values()):
        with contextlib.suppress(ValueError):
            return unit, setup.parse(text, Quantity(unit, "any"))
    number, rest = split_quantity(text)
    if rest:
        raise ValueError(f"'{text}' has an unknown unit. Write a number, with a unit such as % or F.")
    return "", number
