"""The ways in which Hinkley compiles with numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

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


def routine(function: Function) -> Function:
    """A plain function that kernels may call too. It is compiled, and cached, as a part of each of them."""
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(function))


def callback(function: Callable[..., None], *arguments: Any) -> Any:
    """Compile `function` for these numba types now, so that a kernel can call it by its `address`."""
    signature = numba.void(*arguments)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy", _nrt=False)(function)
    except RuntimeError:
        return numba.cfunc(signature, error_model="numpy")(function)


@contextmanager
def on_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` once, if a kernel is not in the disk cache and has to be compiled."""

    class Listener(event.Listener):  # type: ignore[misc]
        has_told = False

        def on_start(self, _: object) -> None:
            if not self.has_told:
                self.has_told = True
                tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
