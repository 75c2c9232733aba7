"""The ways in which Hinkley compiles with numba."""

import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Like `numba.njit`, but cached on disk, free of the GIL, and dividing as numpy does."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        _name_by_source(function)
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
    _name_by_source(function)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy", _nrt=False)(function)
    except RuntimeError:
        return numba.cfunc(signature, error_model="numpy")(function)


def _name_by_source(function: Callable[..., Any]) -> None:
    """numba files its cache by name, and misses an edit to any other file, as an update of a clone makes."""
    package = ".".join(function.__module__.split(".")[:2])
    function.__qualname__ = f"{function.__code__.co_qualname}_{_checksum(package):08x}"


@cache
def _checksum(package: str) -> int:
    checksum = 0
    for folder in Path(__file__).parent, *map(Path, getattr(sys.modules.get(package), "__path__", ())):
        for file in sorted(folder.rglob("*.py")):
            checksum = zlib.crc32(file.read_bytes(), checksum)
    return checksum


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
