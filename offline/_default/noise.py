"""What the noise within segments is like."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._numerics.arrays import Floats
from .code_length import LAGS

# A sample of the signal is enough: so many channels and segments, and so much of each.
_MOST, _LONGEST = 8, 2048
# Noise is steady if, in blocks of so many samples, its size varies as by chance, within this many deviations.
_BLOCK, _DEVIATIONS = 48, 3


def innovations(channels: Floats, points: list[int]) -> Floats:
    """Channels × samples: what each segment's own autoregression does not predict, at unit variance."""
    some = channels[:: -(-len(channels) // _MOST)]
    found = [np.zeros((len(some), 0))]
    for part in sorted(np.split(some, points, axis=1), key=np.size)[-_MOST:]:
        if part.shape[1] > 4 * LAGS:
            terms = sliding_window_view(part[:, :_LONGEST], LAGS + 1, axis=1).mT
            terms = terms - terms.mean(axis=2, keepdims=True)
            weights = np.linalg.inv(terms @ terms.mT / terms.shape[2] + 1e-9 * np.eye(LAGS + 1))[:, -1:]
            found.append((weights @ terms / np.sqrt(weights[..., -1:]))[:, 0])
    return np.hstack(found)


def is_steady(noise: Floats) -> bool:
    """Levene's test, which heavy tails pass and bursts fail."""
    count = noise.shape[1] // _BLOCK
    if count < 2:
        return True
    sizes = np.abs(noise[:, : count * _BLOCK]).reshape(len(noise), count, _BLOCK)
    limit = 1 + _DEVIATIONS * math.sqrt(2 / (count * len(noise)))
    return bool(_BLOCK * sizes.mean(axis=2).var(axis=1).mean() <= limit * sizes.var(axis=2).mean() + 1e-9)


def tails(rows: Floats) -> float:
    """How many times more the squares of centred rows vary than those of Gaussian noise, if they do."""
    squares = rows * rows
    return max(float(np.mean(np.mean(squares**2, axis=0) / (squares.mean(axis=0) ** 2 + 1e-30)) - 1) / 2, 1.0)


def hiss(channels: Floats) -> float:
    """The usual spread of the white noise beneath the signal, read from fourth differences."""
    rows = np.linspace(0, channels.shape[1] - 5, 500).astype(np.int64)[:, None] + np.arange(5)
    return float(np.median(np.abs(np.diff(channels[:, rows], 4))) / (0.6745 * math.sqrt(70)))
