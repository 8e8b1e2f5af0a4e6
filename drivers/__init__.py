"""Instrument drivers, and the transports and clocks that they run on."""
