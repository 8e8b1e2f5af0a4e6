"""Characterisation methods: arrays in, results out."""
