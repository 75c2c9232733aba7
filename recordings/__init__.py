"""Reads recordings as devices and spreadsheets save them, and simulates signals with known changes."""

from hinkley.recordings._read import read_recording
from hinkley.recordings._recording import Annotation, Recording
from hinkley.recordings._simulate import Simulation, simulate_eeg, simulate_regimes, simulate_walk

__all__ = [
    "Annotation",
    "Recording",
    "Simulation",
    "read_recording",
    "simulate_eeg",
    "simulate_regimes",
    "simulate_walk",
]
