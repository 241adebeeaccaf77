"""Rules that compiled loops can follow without returning to Python.

A *program* is a record of arrays. `@decides` gives its class the function that fills in one state's
assignment, and `decide(program, now, assignment)` calls that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tandem_env import Line
from tandem_env._rules import Moment
from tandem_env._support import Array, by_first_argument, compiled, inlined, pickled_part

_Function = TypeVar("_Function", bound=Callable[..., None])
_DECIDERS: dict[type, Callable[..., None]] = {}
decide = by_first_argument(_DECIDERS)


def decides(kind: type) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        _DECIDERS[kind] = function
        return function

    return register


@pickled_part
class ProgramRule:
    """Follows the program `make(line, *arguments)`. Files and pickles keep that recipe, not the program."""

    def __init__(self, make: Callable[..., Any], line: Line, *arguments: Any) -> None:
        self.make, self.line, self.arguments = make, line, arguments
        self._program = make(line, *arguments)

    @property
    def program(self) -> Any:
        """Its own copy for each caller, if it has scratch space."""
        return self._program.fresh() if hasattr(self._program, "fresh") else self._program

    def __call__(self, states: Array, operating: Array) -> Array:
        return follow(self.program, self.line.n_servers, states, operating)

    def __getstate__(self) -> dict[str, Any]:
        return {"_program": (self.make, self.line, *self.arguments)}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        ProgramRule.__init__(self, *saved["_program"])


def follow(program: Any, servers: int, states: Array, operating: Array) -> Array:
    assignments = np.empty((len(states), servers), np.uint8)
    _decide_all(program, np.ascontiguousarray(states, np.int32), np.ascontiguousarray(operating), assignments)
    return assignments


@compiled
def _decide_all(program: Any, states: Array, operating: Array, assignments: Array) -> None:
    for row in range(len(states)):
        decide(program, Moment(states[row], operating[row]), assignments[row])


class Listing(NamedTuple):
    """A program that knows the assignments of some states. `slots` is a hash table of their rows."""

    states: Array
    assignments: Array
    slots: Array


def listing(states: Array, assignments: Array) -> Listing:
    program = Listing(
        states, assignments.astype(np.uint8), np.full(4 << len(states).bit_length(), -1, np.int32)
    )
    _fill_slots(program)
    return program


@compiled
def _fill_slots(program: Listing) -> None:
    for row in range(len(program.states)):
        program.slots[_slot(program, program.states[row])] = row


@inlined
def _slot(program: Listing, state: Array) -> int:
    """The state's own, or else a free one."""
    key, mask = 0, len(program.slots) - 1
    for k in range(len(state)):
        key = (key + int(state[k])) * 1664525 & 2**40 - 1
    slot = (key ^ key >> 20) & mask
    while program.slots[slot] >= 0:
        differences = 0
        for k in range(len(state)):
            differences |= program.states[program.slots[slot], k] ^ state[k]
        if not differences:
            break
        slot = (slot + 1) & mask
    return slot


@decides(Listing)
def _look_up(program: Listing, now: Moment, assignment: Array) -> None:
    row = program.slots[_slot(program, now.state)]
    for server in range(len(assignment)):
        assignment[server] = program.assignments[row, server]
