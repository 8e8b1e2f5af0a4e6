"""What a user can say about a log that does not explain itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """`current` is for a file without that column; its first row is then at rest. `stop_at` is in volts."""

    time_column: str | None = None
    voltage_column: str | None = None
    current_column: str | None = None
    current: float | None = None
    invert_current: bool = False
    stop_at: float | None = None
