"""The Siglent SDL1000X loads."""

from types import MappingProxyType

from drivers.roles import Ratings
from drivers.scpi_output import Control, ScpiLoad

_SDL1020 = (Ratings(150.0, 30.0, 200.0, min_resistance=0.03, has_floor=True),)
_SDL1030 = (Ratings(150.0, 30.0, 300.0, min_resistance=0.03, has_floor=True),)


class SiglentSdl1000X(ScpiLoad):
    models = MappingProxyType(
        {"SDL1020X": _SDL1020, "SDL1020X-E": _SDL1020, "SDL1030X": _SDL1030, "SDL1030X-E": _SDL1030}
    )
    # It is not known to have an error queue.
    closing = (":FUNC?", "[A-Z]{3,10}")
    pause = 0.01

    output = Control(":INPUT {}", ":INPUT?")
    function = Control(":FUNC {}", ":FUNC?")
    current_level = Control(":CURR:LEV:IMM {}", ":CURR:LEV:IMM?")
    current_range = Control(":SOUR:CURR:IRANG {}", ":SOUR:CURR:IRANG?")
    floor_level = Control(":SOUR:VOLT:LEV:ON {}", ":SOUR:VOLT:LEV:ON?")
    floor_latch = Control(":SOUR:VOLT:LATC {}", ":SOUR:VOLT:LATC?")
    remote_sense = Control(":SYST:SENS {}", ":SYST:SENS?")
    voltage_reading = ":MEAS:VOLT?"
    current_reading = ":MEAS:CURR?"

    def prepare(self, max_voltage: float) -> None:
        super().prepare(max_voltage)
        self._choose(self.function, "CURRENT")
        # With the latch on, the load goes on sinking below the floor once it has started.
        self._turn(self.floor_latch, False)
