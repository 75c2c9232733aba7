"""The Δ² scan over a whole signal."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .._core.jit import kernel
from .._core.signals import as_signal
from ._numerics.spectra import paper_threshold, spectral_distance

_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class DeltaSquared:
    """The result of `delta_squared`.

    Attributes:
        positions: The first sample of the later half, for each place of the window.
        values: Δ² there, from 0 (equal spectra) to 1; NaN if the window holds a missing value.
        half_window: The samples in each half.
        smoothing: The periodogram bins averaged into each band.
    """

    positions: NDArray[np.int64]
    values: NDArray[np.float64]
    half_window: int
    smoothing: int

    def threshold(self, level: float = 0.001) -> float:
        """The paper's threshold. `level` is nominal: it holds for one position and a flat spectrum."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1; got {level!r}")
        return paper_threshold(level, self.smoothing)

    def change_points(self, threshold: float | None = None) -> NDArray[np.int64]:
        """Positions where Δ² passes `threshold` (default: the paper's) and is the highest nearby.

        Nearby is less than half a window to either side. Of equal values the first wins.
        """
        values = np.nan_to_num(self.values)
        above = np.flatnonzero(values > (self.threshold() if threshold is None else threshold))
        starts = np.searchsorted(self.positions, self.positions[above] - self.half_window, side="right")
        ends = np.searchsorted(self.positions, self.positions[above] + self.half_window)
        peaks = [at for at, a, b in zip(above, starts, ends, strict=True) if a + values[a:b].argmax() == at]
        return self.positions[np.array(peaks, dtype=np.intp)]


def delta_squared(
    signal: ArrayLike,
    half_window: int = 128,
    *,
    step: int = 1,
    smoothing: int = 8,
    band: tuple[float, float] = (0.0, 0.5),
) -> DeltaSquared:
    """Slide a window along one channel and compare the spectra of its two halves.

    Each half's periodogram, without the bin at zero frequency, is averaged in runs of `smoothing`
    bins (a shorter last run is dropped), giving S1 and S2. Then Δ² = Σ(S1 − S2)² / Σ(S1² + S2²).
    From Abramovich and Zhuk, "Segmentation and classification of the blood flow signals".

    Args:
        signal: One channel. If it is shorter than the window, the result is empty.
        half_window: Samples in each half.
        step: Samples between positions, which run from `half_window` to `len(signal) − half_window`.
        smoothing: Bins averaged into each band: the paper's L.
        band: The lowest and highest frequency compared, in cycles a sample (hertz / sample rate).

    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> noise[1000:] += 3 * np.sin(np.arange(1000))
    >>> scan = delta_squared(noise, half_window=200, step=50, smoothing=10)
    >>> bool(abs(scan.change_points()[0] - 1000) <= 100)
    True
    """
    samples = as_signal(signal)
    if samples.shape[1] != 1:
        raise ValueError(f"signal must be one channel; got {samples.shape[1]}")
    for name, value in (("half_window", half_window), ("step", step), ("smoothing", smoothing)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
            raise ValueError(f"{name} must be a positive whole number; got {value!r}")
    if not 0 <= band[0] < band[1] <= 0.5:
        raise ValueError(f"band must be (low, high) within 0 to 0.5 cycles a sample; got {band!r}")
    first = max(1, int(np.ceil(band[0] * half_window)))
    bins = int(band[1] * half_window) + 1 - first
    if bins < smoothing:
        raise ValueError(f"smoothing is {smoothing}, but half_window and band leave only {bins} bins")

    positions = np.arange(half_window, len(samples) - half_window + 1, step, dtype=np.int64)
    values = np.empty(len(positions))
    if len(positions):
        # Δ² holds fourth powers, which would overflow or vanish in extreme units.
        largest = np.abs(np.nan_to_num(samples)).max() or 1.0
        halves = sliding_window_view(samples[:, 0] / largest, half_window)
        chunk = max(1, _VALUES_AT_ONCE // half_window)
        for start in range(0, len(positions), chunk):
            at = positions[start : start + chunk]
            needed, rows = np.unique(np.r_[at - half_window, at], return_inverse=True)
            spectra = _smoothed_periodograms(halves[needed], first, bins // smoothing, smoothing)
            _compare(spectra, rows, values[start : start + chunk])
    return DeltaSquared(positions, values, int(half_window), int(smoothing))


def _smoothed_periodograms(
    halves: NDArray[np.float64], first: int, bands: int, smoothing: int
) -> NDArray[np.float64]:
    # Without its first value a flat half is exactly zero, and has no spectrum of rounding errors.
    transform = np.fft.rfft(halves - halves[:, :1])[:, first : first + bands * smoothing]
    power = transform.real**2 + transform.imag**2
    return np.ascontiguousarray(power.reshape(len(halves), bands, smoothing).mean(axis=2))


@kernel()
def _compare(spectra: NDArray[np.float64], rows: NDArray[np.intp], values: NDArray[np.float64]) -> None:
    for at in range(len(values)):
        before, after = spectra[rows[at]], spectra[rows[at + len(values)]]
        values[at] = np.nan if np.isnan(before[0] + after[0]) else spectral_distance(before, after, 0.0)
