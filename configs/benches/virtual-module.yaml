# No real supply or load that capbench drives is this large. SIMULATED-6KW is an invented model, which speaks the
# commands of the Rigol units and exists only in simulation.
name: virtual-module
description: A simulated 60 V, 100 A bench for modules, with an invented supply and load.
source: {driver: rigol-dp800, model: SIMULATED-6KW}
load: {driver: rigol-dl3000, model: SIMULATED-6KW, four_wire: true}
board: {driver: pic-board, divider: 15, current_range: 122.88 A}
lead_resistance: 2 mohm
simulation:
  device: module-48v
