"""Writes a device's model and its tracker for other tools."""

from bench.export.c_source import tracker_source
from bench.export.spice import subcircuit

__all__ = ["subcircuit", "tracker_source"]
