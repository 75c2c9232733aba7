"""The spectral Δ² statistic of Abramovich and Zhuk."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from hinkley._core.jit import kernel


@kernel()
def spectral_distance(before: NDArray[np.float64], after: NDArray[np.float64], floor: float) -> float:
    """Δ² = Σ(S1 − S2)² / Σ(S1² + S2²), the paper's formula (3), with `floor` added to both spectra."""
    difference = total = 0.0
    for band in range(len(before)):
        first, second = before[band] + floor, after[band] + floor
        difference += (first - second) ** 2
        total += first**2 + second**2
    return difference / total if total > 0 else 0.0


def paper_threshold(level: float, smoothing: int) -> float:
    """The paper's δ_ε = (√2 Φ⁻¹(1 − ε) + 1) / L, for L bins averaged."""
    return (1 - math.sqrt(2) * NormalDist().inv_cdf(level)) / smoothing
