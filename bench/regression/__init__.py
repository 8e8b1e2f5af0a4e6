"""Suites, baselines and their reports."""
