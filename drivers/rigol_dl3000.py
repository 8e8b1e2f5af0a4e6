"""The Rigol DL3000 loads."""

from types import MappingProxyType

from drivers.roles import Ratings
from drivers.scpi_output import Control, ScpiLoad

_DL3021 = (Ratings(150.0, 40.0, 200.0, min_resistance=0.025, has_floor=True),)
_DL3031 = (Ratings(150.0, 60.0, 350.0, min_resistance=0.022, has_floor=True),)
# No such unit exists. It gives the virtual benches a load that is large enough for a module or a 3000 F cell.
_SIMULATED = (Ratings(150.0, 120.0, 6000.0, min_resistance=0.001, has_floor=True),)


class RigolDl3000(ScpiLoad):
    models = MappingProxyType(
        {"DL3021": _DL3021, "DL3021A": _DL3021, "DL3031": _DL3031, "DL3031A": _DL3031, "SIMULATED-6KW": _SIMULATED}
    )

    output = Control(":SOUR:INP:STAT {}", ":SOUR:INP:STAT?")
    function = Control(":SOUR:FUNC {}", ":SOUR:FUNC?")
    current_level = Control(":SOUR:CURR:LEV:IMM {}", ":SOUR:CURR:LEV:IMM?")
    current_range = Control(":SOUR:CURR:RANG {}", ":SOUR:CURR:RANG?")
    floor_level = Control(":SOUR:CURR:VON {}", ":SOUR:CURR:VON?")
    remote_sense = Control(":SOUR:SENS {}", ":SOUR:SENS?")
    voltage_reading = ":MEAS:VOLT?"
    current_reading = ":MEAS:CURR?"

    def prepare(self, max_voltage: float) -> None:
        super().prepare(max_voltage)
        self._choose(self.function, "CURR", "CC")
