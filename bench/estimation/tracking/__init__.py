"""Tracks a cell's stored energy from its voltage and current, and predicts what it can still give."""

from bench.estimation.tracking.batch import Track, track
from bench.estimation.tracking.prediction import Prediction, predict
from bench.estimation.tracking.tracker import Noise, Tracker

__all__ = ["Noise", "Prediction", "Track", "Tracker", "predict", "track"]
