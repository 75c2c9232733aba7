"""A running median that is right for short arrays too."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


def running_median(values: NDArray[Any], size: int, ends: Literal["reflect", "edge"]) -> NDArray[Any]:
    """`size` is odd. scipy's own mirroring reads past an array that is half as long as the window."""
    from scipy.ndimage import median_filter

    half = size // 2
    return np.asarray(median_filter(np.pad(values, half, ends), size)[half:-half]) if len(values) else values
