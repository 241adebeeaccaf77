"""The list of all states of a line, in lexicographic order, and the moves between them."""

from decimal import Decimal
from functools import lru_cache

import numpy as np

from tandem_env._model.dynamics import ceiling, count_change, station_flags
from tandem_env._model.line import Line, checked_line
from tandem_env._support import Array, TooLargeError, pickled_part

MAX_STATES = 10_000_000


@pickled_part
class StateSpace:
    """All states for some buffers; the empty line is state 0.

    `successors[s, j]` is the state after a completion at station j, or -1 if j does not operate.
    Only a completion at the first station leads to a higher index.
    """

    def __init__(self, buffers: tuple[int, ...]) -> None:
        self.buffers = np.array(buffers, np.int64)
        self.places = sum(buffers)
        self.states = _list_states(buffers)
        self.cross_section = len(self.states) / (ceiling(max(buffers), False) + 1)
        self.blocked, self.operating = station_flags(self.states, self.buffers)
        self._strides = np.append(np.cumprod(ceiling(self.buffers[:0:-1], False) + 1)[::-1], 1)
        self._keys = self._key(self.states)
        self.successors = np.full(self.operating.shape, -1, np.int32)
        for station, operating in enumerate(self.operating.T):
            shift = count_change(np.arange(len(buffers)), station) @ self._strides
            self.successors[operating, station] = np.searchsorted(self._keys, self._keys[operating] + shift)

    def __len__(self) -> int:
        return len(self.states)

    def index(self, states: Array) -> Array:
        return np.searchsorted(self._keys, self._key(states))

    def _key(self, states: Array) -> Array:
        keys: Array = np.einsum("sk,k->s", states, self._strides)
        return keys


def state_space(line: Line) -> StateSpace:
    count = checked_line(line).n_states
    if count > MAX_STATES:
        raise TooLargeError(
            f"this line has {state_count_text(count)} states and exact methods stop at {MAX_STATES:,}; "
            "use simulate for a policy's throughput, capacity for an upper bound, "
            "train for a policy, or smaller buffers"
        )
    return space_for(line.buffers) if count < 20_000 else _large_space(line.buffers)


def state_count_text(count: int) -> str:
    return f"{count:,}" if count < 10**18 else f"{Decimal(count):.2e}"


space_for = lru_cache(maxsize=256)(StateSpace)
_large_space = lru_cache(maxsize=1)(StateSpace)


def _list_states(buffers: tuple[int, ...]) -> Array:
    """Grow the states from the last count forwards, as the blocking rule runs."""
    tails, blocked = np.zeros((1, 0), np.int32), np.zeros(1, bool)
    for buffer in reversed(buffers):
        most = ceiling(buffer, blocked)
        count, tail = np.nonzero(np.arange(most.max() + 1)[:, None] <= most)
        tails, blocked = np.column_stack([count.astype(np.int32), tails[tail]]), count == most[tail]
    return tails
