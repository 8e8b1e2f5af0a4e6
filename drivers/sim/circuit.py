"""What simulated instruments are wired to."""

from typing import NamedTuple, Protocol


class Drive(NamedTuple):
    """All that is connected to the cell: a CC/CV supply behind a resistance, a load that saturates, and a resistor."""

    supply_current: float = 0.0
    supply_voltage: float = 0.0
    supply_resistance: float = 1.0
    load_current: float = 0.0
    load_resistance: float = 1.0
    conductance: float = 0.0

    def supplied(self, volts: float) -> float:
        return min(max((self.supply_voltage - volts) / self.supply_resistance, 0.0), self.supply_current)

    def drawn(self, volts: float) -> float:
        return min(max(volts / self.load_resistance, 0.0), self.load_current)


class Circuit(Protocol):
    """A cell. `charge` is the total that has flowed in, and `ambient` the temperature of the air around it."""

    voltage: float
    current: float
    charge: float
    temperature: float
    ambient: float

    def connect(self, drive: Drive) -> None: ...

    def advance(self, duration: float, low: float, high: float) -> float:
        """Moves on by `duration`, or until the voltage leaves (low, high). Gives the time taken."""
