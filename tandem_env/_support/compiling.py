"""The one way this project compiles a hot loop."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numpy.typing import NDArray

from tandem_env._support.code_cache import CodeCache

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first call, and keep the machine code on disk where some folder is writable."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # a read-only install and a read-only home
        dispatcher._cache = CodeCache(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Leave a small function as plain Python, and let compiled loops call it too."""
    return cast(_Function, numba.extending.register_jitable(inline="always")(function))
