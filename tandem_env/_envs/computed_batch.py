"""Copies of a line of any size, whose ticks are worked out as they come."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tandem_env._envs.batch import Batch
from tandem_env._envs.task import Task
from tandem_env._envs.tick import Odds
from tandem_env._model import (
    FINISH,
    Layout,
    Line,
    State,
    buffer_sizes,
    clock,
    count_change,
    happen,
    layout_of,
)
from tandem_env._support import Array, compiled_in_place, inlined, pickled_part

_KIND = 256  # more than any station's number


@pickled_part
class ComputedBatch(Batch):
    def __init__(
        self, task: Task, copies: int, max_episode_steps: int | None, layout: Layout | None = None
    ) -> None:
        super().__init__(task, copies, max_episode_steps)
        self._layout = layout or layout_of(task.line)
        # Column by column in memory, so that the loops over copies run on vector instructions.
        self._states = np.asfortranarray(np.tile(np.array(self._layout.start, np.int32), (self.copies, 1)))
        self._operating = np.empty((self.copies, task.line.n_stations), bool, order="F")
        self._blocked = np.empty_like(self._operating)
        self._mark_stations()
        self._assignments = np.zeros((self.copies, task.line.n_servers), np.int64)
        self._slices = np.empty((3, self.copies))

    def states(self) -> Array:
        return self._states.astype(np.int64)

    def observations(self) -> Array:
        return self.task.codec.observations(self._states, self._operating)

    def masks(self) -> Array:
        return self.task.codec.masks(self._operating)

    def line_and_state(self, copy: int) -> tuple[Line, State]:
        return self.task.line, tuple(self._states[copy].tolist())

    def _place(self, which: Array, starts: Sequence[Any]) -> None:
        self._states[which], self._assignments[which] = np.array(starts or self._layout.start), 0
        self._mark_stations()

    def _take(self, actions: Any) -> None:
        self._assignments = self.task.codec.assignments(actions, self.copies)

    def _advance(self, draws: Array, active: Array) -> Array:
        outcome = Outcome(np.zeros(self.copies, np.int32), np.zeros(self.copies))
        stations = self.task.line.n_stations
        frictions = self._draw(draws, outcome)
        _count(outcome, active, stations, self.task.pays_departures, self._departures, self._steps)
        _change_states(frictions, self._states, stations - 1, outcome.events)
        self._mark_stations()
        return outcome.rewards

    def _assignment(self, copy: int) -> Array:
        return np.asarray(self._assignments[copy])

    def _draw(self, draws: Array, outcome: "Outcome") -> Array | None:
        """Fill in the outcome, and return the frictions to change the states by."""
        odds, operating = self.task.odds, self._operating.view(np.uint8)
        _draw_events(odds, self._states, operating, self._assignments, draws, outcome, self._slices)
        return odds.frictions

    def _mark_stations(self) -> None:
        self._layout.mark(self._states, buffer_sizes(self.task.line), self._blocked, self._operating)


@inlined
def event_code(kind: int, j: int) -> int:
    return kind * _KIND + j + 1


class Outcome(NamedTuple):
    events: Array  # as `event_code` gives them; 0 for none
    rewards: Array


@compiled_in_place
def _draw_events(
    odds: Odds,
    states: Array,
    operating: Array,
    assignments: Array,
    draws: Array,
    outcome: Outcome,
    slices: Array,
) -> None:
    """`drawn_event` for all copies, clock by clock.

    The outcome of a draw cannot be predicted, so nothing may branch on it. Flags are read as numbers, and
    the two loops are kept apart, because the compiler would turn either back into a branch.
    """
    starts, widths, codes = slices[0], slices[1], slices[2].view(np.int64)
    starts[:] = 0
    for number, reserved in enumerate(odds.reserved):
        for copy in range(len(draws)):
            kind, j, chance = clock(
                odds.chances, odds.frictions, states[copy], operating[copy], assignments[copy], number
            )
            outcome.rewards[copy] += chance * odds.prices[np.uint64(j)] * (kind == FINISH)
            codes[copy], widths[copy] = event_code(kind, j), chance
        for copy in range(len(draws)):
            start, draw = starts[copy], draws[copy]
            outcome.events[copy] += codes[copy] * ((start <= draw) & (draw < start + widths[copy]))
            starts[copy] = start + max(widths[copy], reserved)


@compiled_in_place
def _count(
    outcome: Outcome, active: Array, stations: int, pays_departures: bool, departures: Array, steps: Array
) -> None:
    events, rewards = outcome
    for copy in range(len(events)):
        events[copy] *= active[copy]
        steps[copy] += active[copy]
    for copy in range(len(events)):
        left = events[copy] == stations
        rewards[copy] = (rewards[copy] + (left & pays_departures)) * active[copy]
        departures[copy] += left


@compiled_in_place
def _change_states(frictions: Array | None, states: Array, gaps: int, events: Array) -> None:
    for k in range(gaps):
        for copy in range(len(events)):
            states[copy, k] += count_change(k, events[copy] - 1)
    if frictions is not None:
        for copy, event in enumerate(events):
            if event > _KIND:
                happen(frictions, states[copy], gaps, event // _KIND, event % _KIND - 1)
