"""Runs the steps of a protocol on a bench."""
