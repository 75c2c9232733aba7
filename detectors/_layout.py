"""How a stage's parameters and state lie in a monitor's memory."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .._core.monitor_settings import MAX_CHANNELS
from ._numerics.records import Record, record

Fields = dict[str, Any]


class Layout:
    """One record: the parameters, then the state, then `channels`, with one element of state a channel.

    Only as many elements as are needed are given memory, so one compiled step serves any number of channels.
    State starts as zeros. It is stored in checkpoints and parameters are not, so nothing in it may serve as
    an index unless it is masked or clamped.
    """

    def __init__(self, *, parameters: Fields, state: Fields, channel: Fields | np.dtype[np.void]) -> None:
        self._head = record(**parameters, **state)
        self._element = record(**channel) if isinstance(channel, dict) else channel
        self.parameter_bytes = record(**parameters).itemsize
        self.type = numba.from_dtype(record(**parameters, **state, channels=(self._element, MAX_CHANNELS)))

    def size(self, elements: int) -> int:
        return -(-(self._head.itemsize + elements * self._element.itemsize) // 8) * 8

    def head(self, memory: NDArray[np.uint8], offset: int) -> Record:
        """The parameters and the state that is not a channel's, by name."""
        return np.ndarray(1, self._head, memory, offset)[0]

    def elements(self, memory: NDArray[np.uint8], offset: int, count: int) -> NDArray[np.void]:
        return np.ndarray(count, self._element, memory, offset + self._head.itemsize)
