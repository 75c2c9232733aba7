"""Exact segmentation, its metrics, heart sounds and classification."""

from hinkley.offline._autoregression import Autoregression, fit_autoregression
from hinkley.offline._classifier import Classification, Classifier, train
from hinkley.offline._heart import find_diastoles
from hinkley.offline._metrics import adjusted_rand, covering, f1_score, hamming_distance, spectral_distance
from hinkley.offline._result import Segment, Segmentation
from hinkley.offline._segment import estimate_seconds, segment, warm_up

__all__ = [
    "Autoregression",
    "Classification",
    "Classifier",
    "Segment",
    "Segmentation",
    "adjusted_rand",
    "covering",
    "estimate_seconds",
    "f1_score",
    "find_diastoles",
    "fit_autoregression",
    "hamming_distance",
    "segment",
    "spectral_distance",
    "train",
    "warm_up",
]
