"""Exact segmentation, its metrics, heart sounds and classification."""

from importlib import import_module
from typing import Any

_HOMES = {
    "_segment": ["segment", "estimate_seconds", "warm_up"],
    "_result": ["Segmentation", "Segment"],
    "_metrics": ["hamming_distance", "spectral_distance", "adjusted_rand", "covering", "f1_score"],
    "_heart": ["find_diastoles"],
    "_autoregression": ["fit_autoregression"],
    "_classifier": ["train", "Classifier", "Classification"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(name)
