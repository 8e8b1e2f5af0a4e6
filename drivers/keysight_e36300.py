"""The Keysight E36311A, E36312A and E36313A supplies."""

from types import MappingProxyType

from drivers.roles import Ratings
from drivers.scpi_output import Control, ScpiSupply


class KeysightE36300(ScpiSupply):
    models = MappingProxyType(
        {
            "E36312A": (Ratings(6.0, 5.0), Ratings(25.0, 1.0), Ratings(25.0, 1.0)),
            "E36313A": (Ratings(6.0, 10.0), Ratings(25.0, 2.0), Ratings(25.0, 2.0)),
            "E36311A": (Ratings(6.0, 5.0), Ratings(25.0, 1.0)),
        }
    )
    sensing = frozenset((model, channel) for model in ("E36312A", "E36313A") for channel in (1, 2, 3))

    output = Control("OUTP {},(@{ch})", "OUTP? (@{ch})")
    voltage_level = Control("VOLT {},(@{ch})", "VOLT? (@{ch})")
    current_level = Control("CURR {},(@{ch})", "CURR? (@{ch})")
    voltage_reading = "MEAS:VOLT? (@{ch})"
    current_reading = "MEAS:CURR? (@{ch})"
    ovp_level = Control("VOLT:PROT {},(@{ch})", "VOLT:PROT? (@{ch})")
    ovp_tripped = "VOLT:PROT:TRIP? (@{ch})"
    ovp_clear = "VOLT:PROT:CLE (@{ch})"
    ocp = Control("CURR:PROT:STAT {},(@{ch})", "CURR:PROT:STAT? (@{ch})")
    sense_source = Control("VOLT:SENS {},(@{ch})", "VOLT:SENS? (@{ch})")

    def prepare(self, max_voltage: float) -> None:
        super().prepare(max_voltage)
        if self._senses(self._settings):
            four_wire = self._settings.four_wire
            self._choose(self.sense_source, "EXT" if four_wire else "INT", "EXT|1" if four_wire else "INT|0")

    def _release(self) -> None:
        self._command("SYST:LOC")
