"""Fits and trackers: arrays in, results out."""
