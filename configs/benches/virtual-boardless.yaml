name: virtual-boardless
description: A simulated Keysight E36313A supply, Siglent SDL1020X load and Keysight 34461A meter, without the board.
source: {driver: keysight-e36300, model: E36313A, channel: 1, four_wire: true}
load: {driver: siglent-sdl1000x, model: SDL1020X, four_wire: true}
meter: {driver: keysight-34461a}
lead_resistance: 10 mohm
simulation:
  device: maxwell-50f
