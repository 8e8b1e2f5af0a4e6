"""Checks a bench's wiring, and calibrates its board."""
