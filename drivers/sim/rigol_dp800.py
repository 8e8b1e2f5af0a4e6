"""A simulated Rigol DP800 supply."""

from drivers.rigol_dp800 import RigolDp800
from drivers.sim.scpi import Table
from drivers.sim.scpi_supply import Channel, SimulatedSupply


class SimulatedRigolDp800(SimulatedSupply):
    driver = RigolDp800
    identity = "RIGOL TECHNOLOGIES,{model},SIMULATED,00.01.16"
    number_form = ".3f"
    flag_words = ("OFF", "ON")

    def commands(self, channel: Channel) -> Table:
        return {
            ":INSTrument:NSELect": self.selected,
            "[:SOURce#]:VOLTage[:LEVel][:IMMediate][:AMPLitude]": channel.voltage,
            "[:SOURce#]:CURRent[:LEVel][:IMMediate][:AMPLitude]": channel.current,
            ":OUTPut[:STATe]": channel.output,
            ":OUTPut:MODE?": lambda _: "CC" if self.limits_current(channel) else "CV",
            ":OUTPut:OVP[:STATe]": channel.ovp,
            ":OUTPut:OVP:VALue": channel.ovp_level,
            ":OUTPut:OVP:QUES?": lambda _: "YES" if channel.tripped else "NO",
            ":OUTPut:OVP:CLEAR": channel.clear,
            ":OUTPut:OCP[:STATe]": channel.ocp,
            ":OUTPut:SENSe": channel.four_wire,
            ":MEASure[:VOLTage][:DC]?": lambda _: self.voltage(channel),
            ":MEASure:CURRent[:DC]?": lambda _: self.current(channel),
            ":SYSTem:LOCal": lambda _: None,
        }
