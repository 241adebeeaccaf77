"""Many copies of one line on one compiled step. Both vector environments are thin shells around it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tandem_env._envs.scene import Scene
from tandem_env._envs.streams import stream, uniforms
from tandem_env._envs.task import Task
from tandem_env._model import State, buffer_sizes, count_change, mark_stations
from tandem_env._support import Array, compiled, pickled_part, whole_number

MAX_COPIES = 2**20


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
        self.states = np.zeros((copies, task.line.n_stations - 1), np.int32, order="F")
        self.operating = np.empty((copies, task.line.n_stations), bool, order="F")
        self._blocked = np.empty_like(self.operating)
        self._mark_stations()
        self.assignments = np.zeros((copies, task.line.n_servers), np.int64)
        self.departures = np.zeros(copies, np.int64)
        self.steps = np.zeros(copies, np.int64)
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

    def restart(self, which: Array, state: State | Array | int = 0) -> None:
        self.states[which] = state
        self.assignments[which] = self.steps[which] = self.departures[which] = 0
        self._mark_stations()

    def tick(self, actions: Any, active: Array) -> tuple[Array, Array]:
        """Advance the active copies, and return the rewards and which episodes are over."""
        task = self.task
        self.assignments = task.codec.assignments(actions, self.copies)
        draws = uniforms(self._streams, active)
        rewards, finished = _work(
            self.assignments, self.operating, draws, task.starts, task.ends, task.progress
        )
        _move_jobs(self.states, finished, active, rewards, task.pays_departures, self.departures, self.steps)
        self._mark_stations()
        return rewards, self.steps >= self._horizon

    def _mark_stations(self) -> None:
        mark_stations(self.states, buffer_sizes(self.task.line), self._blocked, self.operating)

    def observations(self) -> Array:
        return self.task.codec.observations(self.states, self.operating)

    def masks(self) -> Array:
        return self.task.codec.masks(self.operating)

    def frame(self, copy: int, render_mode: str) -> Any:
        state, assignment = tuple(self.states[copy].tolist()), tuple(self.assignments[copy].tolist())
        scene = Scene(self.task.line, state, assignment, int(self.departures[copy]))
        return scene.text() if render_mode == "ansi" else np.array(scene.picture())


@compiled
def _work(
    assignments: Array, operating: Array, draws: Array, starts: Array, ends: Array, progress: Array
) -> tuple[Array, Array]:
    """Each copy's progress reward, and the station (from 1) that finished a job, or 0."""
    rewards, finished = np.zeros(len(draws)), np.zeros(len(draws), np.int32)
    # The outcome of a draw cannot be predicted, so nothing may branch on it. Flags are read as numbers,
    # and the two loops are kept apart, because the compiler would turn either back into a branch.
    flags, chosen = operating.view(np.uint8), np.empty(len(draws), np.int32)
    limits = np.empty(len(draws))
    for server in range(len(starts)):
        for copy in range(len(draws)):
            station = np.uint64(assignments[copy, server])
            station *= flags[copy, station - np.uint64(station > 0)]
            rewards[copy] += progress[server, station]
            chosen[copy], limits[copy] = station, ends[server, station]
        start = starts[server]
        for copy in range(len(draws)):
            finished[copy] += chosen[copy] * ((start <= draws[copy]) & (draws[copy] < limits[copy]))
    return rewards, finished


@compiled
def _move_jobs(
    states: Array,
    finished: Array,
    active: Array,
    rewards: Array,
    pays_departures: bool,
    departures: Array,
    steps: Array,
) -> None:
    for copy in range(len(states)):
        finished[copy] *= active[copy]
        steps[copy] += active[copy]
    for copy in range(len(states)):
        left = finished[copy] > states.shape[1]
        rewards[copy] = (rewards[copy] + (left & pays_departures)) * active[copy]
        departures[copy] += left
    for k in range(states.shape[1]):
        for copy in range(len(states)):
            states[copy, k] += count_change(k, finished[copy] - 1)
