"""Simulated instruments wired to a model of a cell."""
