# No real load that capbench drives takes 100 A from one cell. SIMULATED-6KW is an invented model, which speaks the
# commands of the Rigol DL3000 and exists only in simulation.
name: virtual-chamber
description: A simulated 100 A bench for large cells, with a meter, a thermal chamber and an invented load.
source: {driver: zup, model: 6-132, max_current: 100 A}
load: {driver: rigol-dl3000, model: SIMULATED-6KW, max_current: 100 A}
board: {driver: pic-board, current_range: 122.88 A}
meter: {driver: keysight-34461a}
chamber: {driver: watlow-f4t}
lead_resistance: 1 mohm
simulation:
  device: generic-3000f
