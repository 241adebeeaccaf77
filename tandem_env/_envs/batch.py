"""Many copies of one line on one compiled step. Both vector environments are thin shells around it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tandem_env._envs.scene import Scene
from tandem_env._envs.streams import stream, uniforms
from tandem_env._envs.task import Task
from tandem_env._envs.tick import Odds
from tandem_env._model import FINISH, State, buffer_sizes, clock, count_change, happen, layout_of
from tandem_env._support import Array, compiled_in_place, pickled_part, whole_number

MAX_COPIES = 2**20
_KIND = 256  # more than any station's number


@pickled_part
class Batch:
    def __init__(self, task: Task, copies: int, max_episode_steps: int | None) -> None:
        self.task = task
        self.copies = copies = whole_number(copies, "num_envs", 1, MAX_COPIES)
        self._horizon = (
            2**62
            if max_episode_steps in (None, -1)
            else whole_number(max_episode_steps, "max_episode_steps", 1)
        )
        self.everyone = np.ones(copies, bool)
        # Column by column in memory, so that the loops over copies run on vector instructions.
        self._layout = layout_of(task.line)
        self.states = np.asfortranarray(np.tile(np.array(self._layout.start, np.int32), (copies, 1)))
        self.operating = np.empty((copies, task.line.n_stations), bool, order="F")
        self._blocked = np.empty_like(self.operating)
        self._mark_stations()
        self.assignments = np.zeros((copies, task.line.n_servers), np.int64)
        self.departures = np.zeros(copies, np.int64)
        self.steps = np.zeros(copies, np.int64)
        self._slices = np.empty((3, copies))
        self.seeded = False
        self._streams = np.zeros((4, copies), np.uint64)

    def seed(self, seeds: Sequence[int | None], which: Array) -> None:
        """A seed of None continues that copy's stream, or starts one from entropy."""
        if len(seeds) != self.copies:
            raise ValueError(f"{len(seeds)} seeds for {self.copies} environments; give one for each")
        for copy, seed in enumerate(seeds):
            if which[copy] and seed is not None:
                self._streams[:, copy] = stream(whole_number(seed, "the seed", most=2**128))
            elif not self._streams[3, copy]:  # the increment of a seeded stream is odd
                self._streams[:, copy] = stream(None)
        self.seeded = True

    def restart(self, which: Array, state: State | Array | None = None) -> None:
        self.states[which] = self._layout.start if state is None else state
        self.assignments[which] = self.steps[which] = self.departures[which] = 0
        self._mark_stations()

    def tick(self, actions: Any, active: Array) -> tuple[Array, Array]:
        """Advance the active copies, and return the rewards and which episodes are over."""
        task = self.task
        self.assignments = task.codec.assignments(actions, self.copies)
        draws = uniforms(self._streams, active)
        outcome = _Outcome(np.zeros(self.copies, np.int32), np.zeros(self.copies))
        _draw_events(
            task.odds,
            self.states,
            self.operating.view(np.uint8),
            self.assignments,
            draws,
            outcome,
            self._slices,
        )
        _count(outcome, active, task.line.n_stations, task.pays_departures, self.departures, self.steps)
        _change_states(task.odds.frictions, self.states, task.line.n_stations - 1, outcome.events)
        rewards = outcome.rewards
        self._mark_stations()
        return rewards, self.steps >= self._horizon

    def _mark_stations(self) -> None:
        self._layout.mark(self.states, buffer_sizes(self.task.line), self._blocked, self.operating)

    def observations(self) -> Array:
        return self.task.codec.observations(self.states, self.operating)

    def masks(self) -> Array:
        return self.task.codec.masks(self.operating)

    def frame(self, copy: int, render_mode: str) -> Any:
        state, assignment = tuple(self.states[copy].tolist()), tuple(self.assignments[copy].tolist())
        scene = Scene(self.task.line, state, assignment, int(self.departures[copy]))
        return scene.text() if render_mode == "ansi" else np.array(scene.picture())


class _Outcome(NamedTuple):
    events: Array  # kind * _KIND + station, from 1; 0 for none
    rewards: Array


@compiled_in_place
def _draw_events(
    odds: Odds,
    states: Array,
    operating: Array,
    assignments: Array,
    draws: Array,
    outcome: _Outcome,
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
            codes[copy], widths[copy] = kind * _KIND + j + 1, chance
        for copy in range(len(draws)):
            start, draw = starts[copy], draws[copy]
            outcome.events[copy] += codes[copy] * ((start <= draw) & (draw < start + widths[copy]))
            starts[copy] = start + max(widths[copy], reserved)


@compiled_in_place
def _count(
    outcome: _Outcome, active: Array, stations: int, pays_departures: bool, departures: Array, steps: Array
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
