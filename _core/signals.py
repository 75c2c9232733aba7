"""What every entry point accepts as a signal and as a sample rate."""

import math
import sys
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray


def is_recording(value: object) -> bool:
    """Whether it is a `Recording`, a `Simulation` or an MNE `Raw`. Imports none of them."""
    classes = ("hinkley.recordings", "Recording"), ("hinkley.recordings", "Simulation"), ("mne.io", "BaseRaw")
    return type(value) is not np.ndarray and any(
        isinstance(value, getattr(sys.modules.get(module), name, ())) for module, name in classes
    )


def as_signal(values: ArrayLike, name: str = "signal") -> NDArray[np.float64]:
    """Return samples × channels, with NaN for missing values. Takes pandas frames and masked arrays too."""
    if is_recording(values):
        raise ValueError(f"{name} must be an array here: pass a recording's .signal, or a Raw's get_data().T")
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        elif hasattr(values, "isna") and hasattr(values, "to_numpy"):
            values = _from_pandas(values)
        array = np.asarray(values)
        if array.dtype.kind in "cmMUSV":
            raise TypeError(f"its values are of type {array.dtype}")
        signal = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be real numbers in rows of equal length: {error}") from None
    if signal.ndim == 1:
        signal = signal[:, None]
    if signal.ndim != 2 or signal.shape[1] == 0:
        raise ValueError(
            f"{name} must be samples × channels, or 1-D for one channel; got shape {array.shape}"
        )
    if np.isinf(signal).any():
        row, channel = np.argwhere(np.isinf(signal))[0]
        raise ValueError(
            f"{name} has an infinite value at sample {row}, channel {channel}; use NaN for missing"
        )
    return signal


def _from_pandas(table: object) -> NDArray[np.float64]:
    import pandas as pd

    frame = pd.DataFrame(table)
    for column, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            raise TypeError(f"column {column!r} is of type {dtype}; drop it or make it the index")
    return np.asarray(frame.to_numpy(dtype=np.float64, na_value=np.nan))


def as_sample_rate(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"sample_rate must be a positive number of samples a second; got {value!r}")
    return float(value)
