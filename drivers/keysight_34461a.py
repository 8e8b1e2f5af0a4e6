"""The Keysight 34461A meter, and the other Truevolt meters."""

from types import MappingProxyType

from drivers.roles import Ratings
from drivers.scpi import ScpiDriver

_METER = (Ratings(1000.0, 0.0, voltage_step=1e-5),)


class Keysight34461A(ScpiDriver):
    roles = ("meter",)
    models = MappingProxyType(dict.fromkeys(("34461A", "34460A", "34465A", "34470A"), _METER))

    def connect(self) -> str:
        identity = super().connect()
        self._set("CONF:VOLT:DC AUTO", "FUNC?", '"VOLT"')
        self._set_number("VOLT:NPLC {}", "VOLT:NPLC?", 1.0, 0.01)
        # The usual 10 MΩ input would drain the cell. CONF brings it back, so this comes last.
        self._set_flag("VOLT:IMP:AUTO ON", "VOLT:IMP:AUTO?", True)
        return identity

    def measure_voltage(self) -> float:
        return self._exchange(lambda: self._measure("READ?", self._ratings.voltage_step))

    def _release(self) -> None:
        self._command("SYST:LOC")
