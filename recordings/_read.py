"""The one way in for files, uploads and pandas frames."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hinkley._core.signals import as_sample_rate, as_signal
from hinkley.recordings._recording import Recording


def read_recording(
    path: str | os.PathLike[str] | bytes | Any,
    sample_rate: float | None = None,
    channels: str | Sequence[str] | None = None,
    *,
    name: str | None = None,
    max_values: int | None = None,
) -> Recording:
    """Read a file, or its bytes. Raises ValueError if it cannot be read, and OSError if it is missing."""
    content = path if isinstance(path, bytes) else Path(path).read_bytes()
    rate, names = None, None
    if content.startswith(b"\x93NUMPY"):
        signal = as_signal(np.load(io.BytesIO(content)))
    elif content.startswith(b"PK"):
        archive = np.load(io.BytesIO(content))
        signal, rate, names = as_signal(archive["signal"]), float(archive["fs"]), archive["channels"].tolist()
    else:
        header, *lines = content.decode().splitlines()
        signal, names = np.loadtxt(lines, delimiter=",", ndmin=2), header.split(",")
        if names[0].lower() in ("t", "time"):
            rate = round((len(signal) - 1) / (signal[-1, 0] - signal[0, 0]), 6)
            signal, names = signal[:, 1:], names[1:]
    names = names or [f"ch{index}" for index in range(signal.shape[1])]
    if max_values is not None and signal.size > max_values:
        raise ValueError(f"{name or 'the file'} holds more than {max_values:,} values")
    if channels is not None:
        chosen = channels.split(",") if isinstance(channels, str) else list(channels)
        signal, names = signal[:, [names.index(channel) for channel in chosen]], chosen
    rate = rate if sample_rate is None else as_sample_rate(sample_rate)
    return Recording(signal, rate, names, [""] * len(names))
