"""A simulated Siglent SDL1000X load."""

from drivers.siglent_sdl1000x import SiglentSdl1000X
from drivers.sim.scpi import Table
from drivers.sim.scpi_load import SimulatedLoad


class SimulatedSiglentSdl1000X(SimulatedLoad):
    driver = SiglentSdl1000X
    identity = "Siglent Technologies,{model},SIMULATED,1.1.1.21"
    error_form = None
    functions = tuple((mode, mode.upper()) for mode in ("CURRent", "VOLTage", "RESistance", "POWer"))

    def low_range(self) -> float:
        return 5.0

    def commands(self) -> Table:
        return {
            "[:SOURce]:INPut[:STATe]": self.input,
            "[:SOURce]:FUNCtion": self.function,
            "[:SOURce]:CURRent[:LEVel][:IMMediate]": self.level,
            "[:SOURce]:CURRent:IRANGe": self.range,
            "[:SOURce]:VOLTage[:LEVel]:ON": self.floor,
            "[:SOURce]:VOLTage:LATCh[:STATe]": self.floor_latch,
            ":SYSTem:SENSe[:STATe]": self.four_wire,
            ":MEASure:VOLTage[:DC]?": self.voltage,
            ":MEASure:CURRent[:DC]?": self.current,
        }
