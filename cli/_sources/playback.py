"""Sends an array to a gateway, at a chosen pace."""

import asyncio
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._core.long_signal import pieces
from ...client import Gateway

_PACED_FRAME_SECONDS = 0.1
_UNPACED_FRAME_SECONDS = 5
# So that progress tells what is stored, not what is queued.
_UNPACED_FRAMES_AHEAD = 16


async def play(
    gateway: Gateway,
    signal: NDArray[np.float64],
    sample_rate: float,
    speed: float | None,
    start_time: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
    first: int = 0,
) -> None:
    """Send `signal[first:]`. `speed` 1 is real time, and None is as fast as the service takes it.

    `start_time` is that of `signal[0]`.
    """
    rows = max(1, round(sample_rate * (_PACED_FRAME_SECONDS * speed if speed else _UNPACED_FRAME_SECONDS)))
    began = time.monotonic()
    for start, block in pieces(signal, rows, first):
        sent = start + len(block) - first
        if speed:
            await asyncio.sleep(began + sent / sample_rate / speed - time.monotonic())
        await gateway.send(block, time=None if start_time is None else start_time + start / sample_rate)
        if not speed and (start - first) // rows % _UNPACED_FRAMES_AHEAD == 0:
            await gateway.flush()
        progress(sent / (len(signal) - first))
