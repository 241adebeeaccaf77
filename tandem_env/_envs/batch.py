"""Many copies of one line on one compiled step. Both vector environments are thin shells around it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tandem_env._envs.scene import Scene
from tandem_env._envs.streams import stream, uniforms
from tandem_env._envs.task import Task, checked_horizon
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
from tandem_env._support import Array, compiled_in_place, inlined, pickled_part, whole_number

MAX_COPIES = 2**20
_KIND = 256  # more than any station's number


@pickled_part
class Batch:
    def __init__(
        self, task: Task, copies: int, max_episode_steps: int | None, layout: Layout | None = None
    ) -> None:
        self.task = task
        self.copies = copies = whole_number(copies, "num_envs", 1, MAX_COPIES)
        self._horizon = checked_horizon(max_episode_steps)
        self.everyone = np.ones(copies, bool)
        # Column by column in memory, so that the loops over copies run on vector instructions.
        self._layout = layout or layout_of(task.line)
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

    def start_from(self, options: Mapping[str, Any] | None) -> Any:
        """What `restart` needs of a reset's options. Bad ones are refused before anything changes."""
        return self.task.first_state(options)

    def restart(self, which: Array, starts: Sequence[Any] = ()) -> None:
        """`starts` has one entry for all the copies, or one for each."""
        self.states[which] = np.array(starts or self._layout.start)
        self._begin_episodes(which)

    def _begin_episodes(self, which: Array) -> None:
        self.assignments[which] = self.steps[which] = self.departures[which] = 0
        self._mark_stations()

    def _draw(self, draws: Array, outcome: "Outcome") -> Array | None:
        """Fill in the outcome, and return the frictions to change the states by."""
        odds = self.task.odds
        _draw_events(
            odds, self.states, self.operating.view(np.uint8), self.assignments, draws, outcome, self._slices
        )
        return odds.frictions

    def line_and_state(self, copy: int) -> tuple[Line, State]:
        return self.task.line, tuple(self.states[copy].tolist())

    def tick(self, actions: Any, active: Array) -> tuple[Array, Array]:
        """Advance the active copies, and return the rewards and which episodes are over."""
        task = self.task
        self.assignments = task.codec.assignments(actions, self.copies)
        draws = uniforms(self._streams, active)
        outcome = Outcome(np.zeros(self.copies, np.int32), np.zeros(self.copies))
        frictions = self._draw(draws, outcome)
        _count(outcome, active, task.line.n_stations, task.pays_departures, self.departures, self.steps)
        _change_states(frictions, self.states, task.line.n_stations - 1, outcome.events)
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
        assignment = tuple(self.assignments[copy].tolist())
        scene = Scene(*self.line_and_state(copy), assignment, int(self.departures[copy]))
        return scene.text() if render_mode == "ansi" else np.array(scene.picture())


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
