"""Reads recordings as devices and spreadsheets save them, and simulates signals with known changes."""

from ._read import open_recording, read_recording
from ._recording import Annotation, Recording
from ._simulate import Simulation, simulate_eeg, simulate_fall, simulate_regimes, simulate_walk
from ._simulate_ecg import simulate_ecg

__all__ = [
    "Annotation",
    "Recording",
    "Simulation",
    "open_recording",
    "read_recording",
    "simulate_ecg",
    "simulate_eeg",
    "simulate_fall",
    "simulate_regimes",
    "simulate_walk",
]
