# No real supply or load that capbench drives is this large. SIMULATED-6KW is an invented model, which speaks the
# commands of the Rigol units and exists only in simulation.
name: virtual-module
description: A simulated 60 V, 100 A bench for modules, with an invented supply and load.
source: {driver: rigol-dp800, model: SIMULATED-6KW}
load: {driver: rigol-dl3000, model: SIMULATED-6KW}
board: {driver: pic-board, divider: 16, current_range: 122.88 A}
lead_resistance: 2 mohm
short_resistance: 3.3 ohm
simulation:
  device: module-48v
