name: virtual-rigol
description: A simulated Rigol DP811A supply and DL3021 load, with the board.
source: {driver: rigol-dp800, model: DP811A}
load: {driver: rigol-dl3000, model: DL3021}
board: {driver: pic-board}
lead_resistance: 10 mohm
simulation:
  device: maxwell-50f
