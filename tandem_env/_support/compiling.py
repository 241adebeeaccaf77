"""The one way this project compiles a hot loop."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from tandem_env._support.code_cache import CodeCache

INLINE_OPTIONS = {"_nrt": False, "forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True}
Array = NDArray[Any]
# Numba compiles a function again for each constant that it is called with, unless that is wrapped in this.
variable = cast(Callable[[int], int], np.int64)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, *, makes_arrays: bool = True) -> _Function:
    """Compile on first call, and keep the machine code on disk where some folder is writable."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=makes_arrays, no_cfunc_wrapper=True)(
        function
    )
    with suppress(RuntimeError):  # a read-only install and a read-only home
        dispatcher._cache = CodeCache(function)
    return cast(_Function, dispatcher)


def compiled_in_place(function: _Function) -> _Function:
    """For a loop that makes no arrays. It counts no references, so taking a row of an array is free."""
    return compiled(function, makes_arrays=False)


def inlined(function: _Function) -> _Function:
    """Leave a small function as plain Python, and let compiled loops call it too. It may make no arrays.

    It is compiled for each type of argument, so a branch for an argument that is `None` costs nothing.
    """
    return cast(_Function, numba.extending.register_jitable(**INLINE_OPTIONS)(function))


def is_compiling() -> bool:
    return _Compilations.running > 0


class _Compilations(event.Listener):  # type: ignore[misc]
    running = 0

    def on_start(self, details: Any) -> None:
        _Compilations.running += 1

    def on_end(self, details: Any) -> None:
        _Compilations.running -= 1


event.register("numba:compile", _Compilations())
