"""Differential Q-learning (Wan, Naik and Sutton, 2021): average-reward control from sampled steps.

The learner sees a state number, the allowed actions, and the reward and next state of each step.
Only `_sample_step`, which plays the environment, touches the model.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tandem_agents._learning.settings import Settings
from tandem_env import Line, TooLargeError
from tandem_env._envs import NOTHING, Odds, Task, drawn_event
from tandem_env._model import FINISH, state_space
from tandem_env._support import Array, compiled_in_place, inlined

MAX_TABLE = 100_000_000
_STEPS_PER_CALL = 2_000_000
_RESTART_EVERY = 2**12  # from a random state, so that states which good play avoids are learned too


class _World(NamedTuple):
    """What plays the environment."""

    odds: Odds
    states: Array
    operating: Array
    successors: Array
    columns: Array
    pays_departures: bool


class _Table(NamedTuple):
    """Entries `firsts[s]` to `firsts[s + 1]` are the allowed actions of state s, and `greedy[s]` the best."""

    firsts: Array
    assignments: Array
    values: Array
    visits: Array
    greedy: Array


class _Lesson(NamedTuple):
    steps: int
    rate: float
    exploration: float


class TabularLearner:
    def __init__(self, line: Line, settings: Settings, seed: int) -> None:
        task = Task(line, action_mode="joint", observation_mode="index", reward=settings.reward)
        if line.n_states * task.codec.joint_actions > MAX_TABLE:
            raise TooLargeError(
                f"a table for this line needs {line.n_states * task.codec.joint_actions:,} entries "
                f"and the limit is {MAX_TABLE:,}; use maskable_ppo"
            )
        self._settings = settings
        space = state_space(line)
        # With a first column, and a first kind, for a tick in which nothing happens.
        successors = np.column_stack([np.arange(len(space)), space.successors]).astype(np.uint32)
        columns = np.pad(space.columns + 1, ((1, 0), (0, 0))).astype(np.uint32)
        self._world = _World(
            task.odds, space.states, space.operating, successors, columns, task.pays_departures
        )
        states, actions = np.nonzero(task.codec.masks(space.operating))
        firsts = np.searchsorted(states, np.arange(len(space) + 1))
        assignments = task.codec.all_assignments.astype(np.uint8)[actions]
        self._table = _Table(
            firsts, assignments, np.zeros(len(actions)), np.zeros(len(actions)), firsts[:-1].copy()
        )
        self._random = np.random.default_rng(seed)

    def lessons(self) -> Iterator[int]:
        """Learn, and now and then yield the steps done."""
        settings, average = self._settings, 0.0
        chunk = min(_STEPS_PER_CALL, max(settings.steps // 100, 1))
        for done in range(0, settings.steps, chunk):
            yield done
            rate = settings.learning_rate * 1e-3 ** (done / settings.steps)
            lesson = _Lesson(min(chunk, settings.steps - done), rate, settings.exploration)
            average = _learn(self._world, self._table, lesson, average, self._random)

    def table(self) -> Array:
        """The greedy assignment of every state."""
        return np.asarray(self._table.assignments[self._table.greedy])


@inlined
def _sample_step(world: _World, state: int, assignment: Array, draw: float) -> tuple[int, float]:
    kind, j, reward, _, _ = drawn_event(
        world.odds, world.states[state], world.operating[state], assignment, draw
    )
    reward += world.pays_departures & (kind == FINISH) & (j == world.operating.shape[1] - 1)
    return world.successors[state, world.columns[np.uint64(kind - NOTHING), np.uint64(j)]], reward


@compiled_in_place
def _learn(
    world: _World, table: _Table, lesson: _Lesson, average: float, random: np.random.Generator
) -> float:
    firsts, assignments, values, visits, greedy = table
    steps, rate, exploration = lesson
    state = 0
    for step in range(steps):
        if step % _RESTART_EVERY == 0:
            state = int(random.random() * len(greedy))
        first, last, best = firsts[state], firsts[state + 1], greedy[state]
        draw = random.random()
        entry = first + int(draw / exploration * (last - first)) if draw < exploration else best
        following, reward = _sample_step(world, state, assignments[entry], random.random())
        error = reward - average + values[greedy[following]] - values[entry]
        visits[entry] += 1
        change = error * max(rate, 1 / visits[entry])
        values[entry] += change
        average += change / len(values)
        if entry == best:
            for other in range(first, last):
                best = other if values[other] > values[best] else best
        greedy[state] = entry if values[entry] > values[best] else best
        state = following
    return average
