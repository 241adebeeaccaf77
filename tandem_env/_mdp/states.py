"""The state space of a line, in lexicographic order, and the transitions between its states."""

from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from tandem_env._dynamics import FINISH, SWITCH, Layout, LineRecord, apply_event, blank_record, operating_in
from tandem_env._model import Line, checked_line, layout_of
from tandem_env._support import Array, TooLargeError, pickled_part

MAX_STATES = 10_000_000


@pickled_part
class StateSpace:
    """All states of a layout. State 0 is the start.

    Attributes:
        states: a row for each state.
        operating: (states, N), whether each station operates.
        successors: `successors[s, e]` is the state after event e, or -1 if e cannot happen in state s. Among
            the completions, only one at the first station leads to a higher index.
        block: the number of states that share the same counts. They are consecutive.
        cross_section: about how many states share a value of the largest count.
        places: about how many waiting places the line has.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._blank = blank_record(layout, len(layout.positions))
        counts = _list_counts(layout)
        rests = np.array(list(product(*layout.choices)), np.int32)  # the entries after the counts
        self.states = counts
        if layout.choices:
            self.states = np.hstack([counts.repeat(len(rests), axis=0), np.tile(rests, (len(counts), 1))])
        self.operating = operating_in(self._blank, self.states)
        self.block = len(rests)
        self.cross_section = len(self.states) / (max(layout.max_counts) + 1)
        self.places = max(sum(layout.max_counts) - 2 * layout.n_buffers, 0)
        # A key reads the counts as one number in a mixed radix, so the keys are sorted as the states are.
        radices = np.array(layout.max_counts, np.int64) + 1
        self._strides = np.append(np.cumprod(radices[:0:-1])[::-1], 1)
        self._keys = self._key(counts)
        self._offsets = _rest_offsets(layout)
        self.successors = self._list_successors()

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def reach(self) -> int:
        """The most that one event changes the index by, which is the bandwidth of the chain."""
        own = np.arange(len(self), dtype=np.int32)
        return max(int((np.abs(after - own) * (after >= 0)).max()) for after in self.successors.T)

    def with_rates(self, rates: Array) -> LineRecord:
        """The record of a line without frictions, for studies that make no `Line`."""
        return LineRecord(rates, *blank_record(self.layout, len(rates))[1:])

    def index(self, states: Array) -> Array:
        """The index of each state in a batch."""
        found: Array = np.searchsorted(self._keys, self._key(states))
        if self.layout.choices:
            rests = states[:, self.layout.n_buffers :]
            found = found * self.block + self._offsets[np.arange(rests.shape[1]), rests].sum(axis=1)
        return found

    def _key(self, states: Array) -> Array:
        keys: Array = np.einsum("sk,k->s", states[:, : self.layout.n_buffers], self._strides)
        return keys

    def _list_successors(self) -> Array:
        n_buffers = self.layout.n_buffers
        indices = np.arange(len(self), dtype=np.int32)
        successors = np.empty((len(self), len(self._blank.events)), np.int32, order="F")
        for event, (kind, j, server, _) in enumerate(self._blank.events.tolist()):
            if kind == FINISH:
                change = np.zeros(n_buffers, np.int64)
                apply_event(self._blank, change, event)
                next_blocks = np.searchsorted(self._keys, self._keys + change @ self._strides)
                block_steps = next_blocks - indices[: len(self._keys)]
                steps = (block_steps * self.block).repeat(self.block)
                possible = self.operating[:, j]
            else:
                entry = self._blank.stations[j].flag if kind == SWITCH else n_buffers + server
                old = self.states[:, entry]
                new = 1 - old if kind == SWITCH else j + 1
                offsets = self._offsets[entry - n_buffers]
                steps = offsets[new] - offsets[old]
                possible = old != new
            successors[:, event] = np.where(possible, indices + steps, -1)
        return successors


def _rest_offsets(layout: Layout) -> Array:
    """What each value of each entry after the counts adds to a state's index."""
    offsets = np.zeros((len(layout.choices), layout.n_buffers + 2), np.int64)
    stride = 1
    for entry, values in reversed(list(enumerate(layout.choices))):
        offsets[entry, list(values)] = stride * np.arange(len(values))
        stride *= len(values)
    return offsets


def state_space(line: Line) -> StateSpace:
    """Enumerate a line's states, or refuse if they are too many. Recent results are cached."""
    count = checked_line(line).n_states
    if count > MAX_STATES:
        raise TooLargeError(
            f"this line has {state_count_text(count)} states and exact methods stop at {MAX_STATES:,}; "
            "use plan for a policy and a card for each worker, simulate for a policy's throughput, "
            "capacity for an upper bound, or smaller buffers"
        )
    return (space_for if count < 20_000 else _large_space)(layout_of(line))


def state_count_text(count: int) -> str:
    return f"{count:,}" if count < 10**18 else f"{Decimal(count):.2e}"


space_for = lru_cache(maxsize=256)(StateSpace)
_large_space = lru_cache(maxsize=1)(StateSpace)


def _list_counts(layout: Layout) -> Array:
    """Enumerate the valid counts. It starts from the last one, because blocking spreads upstream."""
    tails = np.zeros((1, 0), np.int32)
    held = np.zeros(1, np.int32)  # by the station before each tail
    for capacity, max_count in zip(layout.capacities[::-1], layout.max_counts[::-1], strict=True):
        count, tail = np.nonzero(np.arange(max_count + 1)[:, None] <= max_count - held)
        tails = np.column_stack([count.astype(np.int32), tails[tail]])
        held = (count + held[tail] - capacity).clip(0)
    return tails
