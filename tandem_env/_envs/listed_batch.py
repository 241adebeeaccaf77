"""Copies of a line so small that all its ticks, observations and masks can be looked up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tandem_env._envs.batch import Batch
from tandem_env._envs.computed_batch import ComputedBatch
from tandem_env._envs.listed_ticks import ListedTicks, list_ticks, listed_event, without_repeats
from tandem_env._envs.task import Task
from tandem_env._model import Line, State, place_values, state_space
from tandem_env._support import Array, compiled_in_place, pickled_part

_MOST_STATES = 20_000
_MOST_ENTRIES = 250_000


def new_batch(task: Task, copies: int, max_episode_steps: int | None) -> Batch:
    """Whichever kind is faster. Their results are the same."""
    line = task.line
    if line.n_states <= _MOST_STATES:
        kinds = min(line.n_states, 2**line.n_stations * state_space(line).block)
        if kinds * task.codec.joint_actions <= _MOST_ENTRIES:
            return ListedBatch(task, copies, max_episode_steps)
    return ComputedBatch(task, copies, max_episode_steps)


@pickled_part
class _Copies(NamedTuple):
    rows: Array  # each copy's state, by its index
    kinds: Array
    events: Array
    departures: Array
    steps: Array


@pickled_part
class ListedBatch(Batch):
    """States of one *kind* differ in their counts but not in which stations operate, so they tick alike."""

    def __init__(self, task: Task, copies: int, max_episode_steps: int | None) -> None:
        super().__init__(task, copies, max_episode_steps)
        space, codec = state_space(task.line), task.codec
        keys = space.operating @ (1 << np.arange(task.line.n_stations)) * space.block
        _, examples, self._kinds = np.unique(
            keys + np.arange(len(space)) % space.block, return_index=True, return_inverse=True
        )
        assignments = np.tile(codec.all_assignments.astype(np.uint8), (len(examples), 1))
        ticks = list_ticks(task, space, examples.repeat(codec.joint_actions), assignments)
        self._ticks, entries = without_repeats(ticks)
        self._entries = entries.reshape(len(examples), -1)
        self._states, self._masks = space.states.astype(np.int64), codec.masks(space.operating[examples])
        self._observations = codec.observations(space.states, space.operating)
        rows, kinds, events = np.zeros((3, self.copies), np.intp)
        self._copies = _Copies(rows, kinds, events, self._departures, self._steps)
        self._actions = np.zeros(self.copies, np.int64)

    def states(self) -> Array:
        return self._states.take(self._copies.rows, axis=0)

    def observations(self) -> Array:
        return np.asarray(self._observations.take(self._copies.rows, axis=0))

    def masks(self) -> Array:
        return self._masks.take(self._copies.kinds, axis=0)

    def line_and_state(self, copy: int) -> tuple[Line, State]:
        return self.task.line, tuple(self._states[self._copies.rows[copy]].tolist())

    def _place(self, which: Array, starts: Sequence[Any]) -> None:
        self._copies.rows[which] = state_space(self.task.line).index(np.array(starts)) if starts else 0
        self._copies.kinds[:], self._actions[which] = self._kinds[self._copies.rows], 0

    def _take(self, actions: Any) -> None:
        actions = self.task.codec.checked(actions, self.copies)
        self._actions = actions if self.task.codec.joint else actions @ place_values(self.task.line)

    def _advance(self, draws: Array, active: Array) -> Array:
        tables = self._kinds, self._entries
        _look_up(self._ticks, tables, self.task.line.n_stations, self._copies, self._actions, active, draws)
        return draws

    def _assignment(self, copy: int) -> Array:
        return np.asarray(self.task.codec.all_assignments[self._actions[copy]])


@compiled_in_place
def _look_up(
    ticks: ListedTicks,
    tables: tuple[Array, Array],
    stations: int,
    copies: _Copies,
    actions: Array,
    active: Array,
    draws: Array,
) -> None:
    """Each draw is replaced by its reward. In one loop, the compiler would branch on the event."""
    (kinds, entries), (rows, own_kinds, events, departures, steps) = tables, copies
    active = active.view(np.uint8)
    for copy in range(len(draws)):
        entry = entries[np.uint64(own_kinds[copy]), np.uint64(actions[copy])]
        events[copy], draws[copy] = listed_event(ticks, entry, draws[copy]), ticks.progress[entry]
    for copy in range(len(draws)):
        events[copy] *= active[copy]
        departures[copy] += events[copy] == stations
        steps[copy] += active[copy]
        draws[copy] = (draws[copy] + (events[copy] == ticks.paid)) * active[copy]
    for copy in range(len(draws)):
        rows[copy] = ticks.successors[np.uint64(rows[copy]), np.uint64(events[copy])]
        own_kinds[copy] = kinds[np.uint64(rows[copy])]
