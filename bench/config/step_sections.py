"""What each kind of step takes."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from bench.config.fields import Celsius, Ohms, Quantity, Seconds, Section
from bench.config.relative import Relative
from bench.config.steps import Kind

LONGEST_STEP = 45 * 86400.0

Voltage = Annotated[float, Relative("V")]
Current = Annotated[float, Relative("A")]
Power = Annotated[float, Relative("W")]


class SamplingSection(Section):
    first: Seconds = 0.01
    max: Seconds

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if not 0.005 <= self.first <= self.max <= 60:
            raise ValueError("periods lie between 5 ms and 60 s, and 'first' is at most 'max'. Change them.")
        return self


def _fixed_rate(written: Any) -> Any:
    if not isinstance(written, str):
        return written
    if written.lower().endswith("hz"):
        written = f"{1 / Quantity('Hz').parse(written)} s"
    return dict.fromkeys(("first", "max"), f"{Quantity('s').parse(written)} s")


Sampling = Annotated[SamplingSection, BeforeValidator(_fixed_rate, json_schema_input_type=SamplingSection | str)]


class StepSection(Section):
    """Field names are those of Step; `levels` are the keys of which exactly one must be given."""

    levels: ClassVar[tuple[str, ...]] = ()

    name: str | None = None
    duration: Seconds | None = Field(None, alias="for")
    sampling: Sampling | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.levels and sum(getattr(self, key) is not None for key in self.levels) != 1:
            raise ValueError(f"needs exactly one of {', '.join(map(repr, self.levels))}. Give one.")
        if max(self.duration or 0, getattr(self, "soak", 0)) > LONGEST_STEP:
            raise ValueError("a step lasts 45 days at most. Use 'repeat' for longer.")
        return self


class EndingSection(StepSection):
    until_voltage: Voltage | None = Field(None, alias="until")

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.duration is None and self.until_voltage is None:
            raise ValueError("this step can never end. Add 'for' with a time, or 'until' with a voltage.")
        return self


class ShortSection(EndingSection):
    pass


class RestSection(StepSection):
    until_voltage: Voltage | None = Field(None, alias="until")

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.duration is None:
            raise ValueError("without a time this step may never end. Add 'for', such as 'for: 30 min'.")
        return self


class ChargeSection(EndingSection):
    levels = ("current", "power")
    current: Current | None = None
    power: Power | None = None


class DischargeSection(EndingSection):
    levels = ("current", "power", "resistance")
    current: Current | None = None
    power: Power | None = None
    resistance: Ohms | None = None


class HoldSection(StepSection):
    voltage: Voltage
    current: Current | None = None
    until_current: Current | None = Field(None, alias="until")

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.duration is None and self.until_current is None:
            raise ValueError("this step can never end. Add 'for' with a time, or 'until' with a current.")
        if self.until_current and self.current and self.until_current >= self.current:
            raise ValueError("'until' is the current to which the hold falls. Put it below 'current'.")
        return self


class ProfileSection(StepSection):
    file: str
    scale: Current | None = None
    until_voltage: Voltage | None = Field(None, alias="until")


class TemperatureSection(StepSection):
    temperature: Celsius = Field(alias="to")
    soak: Annotated[float, Quantity("s", "not negative")] = 0.0
    within: Annotated[float, Quantity("K")] = 1.0


STEP_SECTIONS: dict[Kind, type[StepSection]] = {
    "short": ShortSection,
    "charge": ChargeSection,
    "rest": RestSection,
    "discharge": DischargeSection,
    "hold": HoldSection,
    "profile": ProfileSection,
    "temperature": TemperatureSection,
}
