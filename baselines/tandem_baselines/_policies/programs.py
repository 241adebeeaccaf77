"""Rules that compiled loops can follow without returning to Python.

A *program* is a named tuple of arrays. `@decides` gives its kind the function that fills in one state's
assignment.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import overload

from tandem_env._support import INLINE_OPTIONS, Array, compiled_in_place, pickled_part

_Function = TypeVar("_Function", bound=Callable[..., None])
_DECIDERS: dict[type, Callable[..., None]] = {}


def decides(kind: type) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        _DECIDERS[kind] = function
        return function

    return register


def decide(program: Any, state: Array, operating: Array, assignment: Array) -> None:
    _DECIDERS[type(program)](program, state, operating, assignment)


@overload(decide, jit_options=INLINE_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _decide_by_kind(program: Any, state: Any, operating: Any, assignment: Any) -> Any:
    return _DECIDERS[program.instance_class]


@pickled_part
class ProgramRule:
    def __init__(self, program: Any, servers: int) -> None:
        self._program, self._servers = program, servers

    @property
    def program(self) -> Any:
        """Its own copy for each caller, if it has scratch space."""
        return self._program.fresh() if hasattr(self._program, "fresh") else self._program

    def __call__(self, states: Array, operating: Array) -> Array:
        assignments = np.empty((len(states), self._servers), np.uint8)
        _decide_all(
            self.program, np.ascontiguousarray(states, np.int32), np.ascontiguousarray(operating), assignments
        )
        return assignments


@compiled_in_place
def _decide_all(program: Any, states: Array, operating: Array, assignments: Array) -> None:
    for row in range(len(states)):
        decide(program, states[row], operating[row], assignments[row])
