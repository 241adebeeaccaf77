"""The one way this project compiles a hot loop.

In compiled code an index never counts from the end, unless it is written as a negative number.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray

from tandem_env._support.code_cache import CodeCache
from tandem_env._support.pipeline import AllocatingLoop, Loop, teach

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, *, makes_arrays: bool = False) -> _Function:
    """Compile on first call, and keep the machine code on disk where some folder is writable.

    It may make no arrays. So it counts no references, and taking a row of an array is free.
    """
    if numba.config.DISABLE_JIT:
        return function
    loop = (AllocatingLoop if makes_arrays else Loop)(function, makes_arrays)
    with suppress(RuntimeError):  # a read-only install and a read-only home
        loop._cache = CodeCache(function)
    return cast(_Function, loop)


def allocating(function: _Function) -> _Function:
    """`compiled`, for a function that makes arrays."""
    return compiled(function, makes_arrays=True)


def compilable(function: _Function) -> _Function:
    """Leave a function as plain Python, and let compiled loops call it too. It may make no arrays."""
    teach(function, lambda kinds: function)
    return function


def inlined(function: _Function) -> _Function:
    """`compilable`, and copied into each caller. Use it only where a timing shows that it pays."""
    teach(function, lambda kinds: function, inline=True)
    return function


def by_first_argument(bodies: Mapping[type, Callable[..., None]]) -> Callable[..., None]:
    """A function for compiled loops, whose body follows from the class of the record that it gets first."""

    def call(record: Any, *arguments: Any) -> None:
        bodies[type(record)](record, *arguments)

    teach(call, lambda kinds: bodies[kinds[0].instance_class], inline=True)
    return call


def for_these_types(loop: _Function, *arguments: Any) -> _Function:
    """A compiled loop that no longer checks its arguments' types. For records that takes 3 microseconds."""
    if not isinstance(loop, Loop):
        return loop
    return cast(_Function, loop.compile(tuple(map(numba.typeof, arguments))))


def is_compiling() -> bool:
    return _Compilations.running > 0


class _Compilations(event.Listener):  # type: ignore[misc]
    running = 0

    def on_start(self, details: Any) -> None:
        _Compilations.running += 1

    def on_end(self, details: Any) -> None:
        _Compilations.running -= 1


event.register("numba:compile", _Compilations())
