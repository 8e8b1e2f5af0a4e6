"""A simulated Rigol DL3000 load."""

from drivers.rigol_dl3000 import RigolDl3000
from drivers.sim.scpi import Table
from drivers.sim.scpi_load import SimulatedLoad


class SimulatedRigolDl3000(SimulatedLoad):
    driver = RigolDl3000
    identity = "RIGOL TECHNOLOGIES,{model},SIMULATED,00.01.05"
    functions = (("CURRent", "CC"), ("VOLTage", "CV"), ("RESistance", "CR"), ("POWer", "CP"))

    def low_range(self) -> float:
        return self.ratings.max_current / 10

    def commands(self) -> Table:
        return {
            "[:SOURce]:INPut[:STATe]": self.input,
            "[:SOURce]:FUNCtion": self.function,
            "[:SOURce]:CURRent[:LEVel][:IMMediate]": self.level,
            "[:SOURce]:CURRent:RANGe": self.range,
            "[:SOURce]:CURRent:VON": self.floor,
            "[:SOURce]:SENSe": self.four_wire,
            ":MEASure:VOLTage[:DC]?": self.voltage,
            ":MEASure:CURRent[:DC]?": self.current,
        }
