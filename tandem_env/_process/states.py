"""The list of all states of a line, in lexicographic order, and the events between them."""

from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from tandem_env._model import Line, checked_line, layout_of
from tandem_env._rules import FINISH, SWITCH, Layout, LineRecord, blank_record, happen, operating_in
from tandem_env._support import Array, TooLargeError, pickled_part

MAX_STATES = 10_000_000


@pickled_part
class StateSpace:
    """All states of a layout; state 0 is the start.

    `successors[s, e]` is the state after event e, or -1 if that cannot happen. Among the completions,
    only one at the first station leads to a higher index.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self._blank = layout, blank_record(layout, len(layout.posts))
        self.places, tops = sum(layout.tops) - 2 * layout.gaps, np.array(layout.tops, np.int64)
        counts, rests = _list_counts(layout), np.array(list(product(*layout.choices)), np.int32)
        self.states = counts
        if layout.choices:
            self.states = np.hstack([counts.repeat(len(rests), axis=0), np.tile(rests, (len(counts), 1))])
        self.block = len(rests)  # the states that share their counts
        self.cross_section = len(self.states) / (max(layout.tops) + 1)
        self.operating = operating_in(self._blank, self.states)
        self._strides = np.append(np.cumprod(tops[:0:-1] + 1)[::-1], 1)
        self._keys = self._key(counts)
        self._offsets = _rest_offsets(layout)
        self.successors = self._list_successors()

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def reach(self) -> int:
        """The most that one event changes the index by."""
        own = np.arange(len(self), dtype=np.int32)
        return max(int((np.abs(after - own) * (after >= 0)).max()) for after in self.successors.T)

    def with_rates(self, rates: Array) -> LineRecord:
        """The paper's line with these states, for sweeps that make no `Line`."""
        return LineRecord(rates, *blank_record(self.layout, len(rates))[1:])

    def index(self, states: Array) -> Array:
        found: Array = np.searchsorted(self._keys, self._key(states))
        if self.layout.choices:
            rests = states[:, self.layout.gaps :]
            found = found * self.block + self._offsets[np.arange(rests.shape[1]), rests].sum(axis=1)
        return found

    def _key(self, states: Array) -> Array:
        keys: Array = np.einsum("sk,k->s", states[:, : self.layout.gaps], self._strides)
        return keys

    def _list_successors(self) -> Array:
        gaps, own = self.layout.gaps, np.arange(len(self), dtype=np.int32)
        successors = np.empty((len(self), len(self._blank.events)), np.int32, order="F")
        for event, (kind, j, server, _) in enumerate(self._blank.events.tolist()):
            if kind == FINISH:
                change = np.zeros(gaps, np.int64)
                happen(self._blank, change, event)
                steps = (
                    np.searchsorted(self._keys, self._keys + change @ self._strides) - own[: len(self._keys)]
                )
                possible, steps = self.operating[:, j], (steps * self.block).repeat(self.block)
            else:
                entry = self._blank.stations[j].flag if kind == SWITCH else gaps + server
                old, offsets = self.states[:, entry], self._offsets[entry - gaps]
                new = 1 - old if kind == SWITCH else j + 1
                possible, steps = old != new, offsets[new] - offsets[old]
            successors[:, event] = np.where(possible, own + steps, -1)
        return successors


def _rest_offsets(layout: Layout) -> Array:
    """What each value of each entry after the counts adds to a state's index."""
    offsets, stride = np.zeros((len(layout.choices), layout.gaps + 2), np.int64), 1
    for entry, values in reversed(list(enumerate(layout.choices))):
        offsets[entry, list(values)] = stride * np.arange(len(values))
        stride *= len(values)
    return offsets


def state_space(line: Line) -> StateSpace:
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
    """Grow the states from the last count forwards, as the blocking rule runs."""
    tails, held = np.zeros((1, 0), np.int32), np.zeros(1, np.int32)
    for room, top in zip(layout.rooms[::-1], layout.tops[::-1], strict=True):
        count, tail = np.nonzero(np.arange(top + 1)[:, None] <= top - held)
        tails, held = (
            np.column_stack([count.astype(np.int32), tails[tail]]),
            (count + held[tail] - room).clip(0),
        )
    return tails
