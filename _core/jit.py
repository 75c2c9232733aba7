"""The one way in which Hinkley compiles a numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Like `numba.njit`, but cached on disk, free of the GIL, and dividing as numpy does."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:
            # Neither the install folder nor the user's cache folder is writable.
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily
