"""Exact segmentation, its metrics, heart sounds and classification."""

from ._classification.classifier import Classification, Classifier, train
from ._heart.diastoles import find_diastoles
from ._metrics import adjusted_rand, covering, f1_score, hamming_distance, spectral_distance
from ._numerics.autoregression import Autoregression, fit_autoregression
from ._result import Segment, Segmentation
from ._scoring.scores import Scores, score
from ._scoring.tuning import Tuning, tune
from ._segment import estimate_seconds, segment, warm_up

__all__ = [
    "Autoregression",
    "Classification",
    "Classifier",
    "Scores",
    "Segment",
    "Segmentation",
    "Tuning",
    "adjusted_rand",
    "covering",
    "estimate_seconds",
    "f1_score",
    "find_diastoles",
    "fit_autoregression",
    "hamming_distance",
    "score",
    "segment",
    "spectral_distance",
    "train",
    "tune",
    "warm_up",
]
