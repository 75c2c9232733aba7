"""Guesses what a binary frame really holds when it makes no sense as little-endian float32."""

import numpy as np
from numpy.typing import NDArray

# No sensor's values lie outside this, in any unit in use.
_LEAST, _MOST = 1e-18, 1e18
_ODD_SHARE = 0.1
_OTHER_LAYOUTS = {">f4": "big-endian float32", "<f8": "float64", ">f8": "big-endian float64"}


def layout_hint(rows: bytes) -> str | None:
    if len(rows) < 8 or not _is_odd(np.frombuffer(rows, "<f4", len(rows) // 4)):
        return None
    guess = "integers"
    for code, name in _OTHER_LAYOUTS.items():
        if len(rows) % np.dtype(code).itemsize == 0:
            values = np.frombuffer(rows, code)
            if not (np.isnan(values).mean() > _ODD_SHARE or _is_odd(values)):
                guess = name
                break
    return f"the values look like {guess}; send a little-endian uint64 index, then little-endian float32 rows"


def _is_odd(values: NDArray[np.floating]) -> bool:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[(values != 0) & ~np.isnan(values)])
        odd = np.count_nonzero((sizes < _LEAST) | (sizes > _MOST))
    return bool(odd >= max(2, _ODD_SHARE * len(values)))
