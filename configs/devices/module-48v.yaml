# Cultura and Salameh, "Modeling, Evaluation and Simulation of a Supercapacitor Module for Energy Storage Application".
# The paper prints neither C0 nor k. These give its 370 s at 20 A, taken as from 48.6 V to 0 V, and its measured
# 171.79 F, taken as between the rated voltage and half of it. The 40 A and 60 A discharges played no part.
# The current limit is a working limit for the virtual bench. For a real module, take it from the datasheet.
name: Maxwell BMOD0140-E048
description: Eighteen cells in series, 48.6 V and 140 F. It needs the bench virtual-module.
stack:
  series: 18
  line_resistance: 0 ohm  # the paper prints none; its 6.67 mohm is that of the whole module
# The rest is for one cell.
rated_voltage: 2.7 V
rated_capacitance: 2520 F
max_current: 100 A
model:
  kind: linear
  c0: 2054.7 F
  k: 256.2 F/V
  r_esr: 0.3706 mohm
