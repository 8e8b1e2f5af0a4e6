"""Circuits and their equations; no I/O."""
