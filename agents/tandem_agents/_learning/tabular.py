"""Differential Q-learning (Wan, Naik and Sutton, 2021): average-reward control from sampled steps.

The learner sees a state number, the allowed actions, and the reward and next state of each step.
Only `_step`, which plays the environment, touches the model.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tandem_agents._learning.settings import Settings
from tandem_env import Line, TooLargeError
from tandem_env._envs import Task, TickList, all_situations, list_ticks, listed_event
from tandem_env._model import is_papers
from tandem_env._support import Array, compilable, compiled

MAX_TABLE = 100_000_000
_STEPS_PER_CALL = 2_000_000
_VISITS_TO_UNSEAT = 2000  # a saved agent has actions and no values, so its choice stands this long
_RESTART_EVERY = 2**12  # from a random state, so that states which good play avoids are learned too


class _Table(NamedTuple):
    """Entries `firsts[s]` to `firsts[s + 1]` are the allowed actions of state s, and `greedy[s]` the best."""

    firsts: Array
    assignments: Array
    values: Array
    visits: Array
    greedy: Array
    rivals: Array  # in each state, no other entry's value is higher


class _World(NamedTuple):
    ticks: TickList
    paid: int  # the event that earns a reward, if any does


class _Lesson(NamedTuple):
    steps: int
    rate: float
    exploration: float
    gamma: float
    memory: float
    patience: int


class TabularLearner:
    def __init__(self, line: Line, settings: Settings, seed: int, start: Array | None = None) -> None:
        task = Task(line, action_mode="joint", observation_mode="index", reward=settings.reward)
        if line.n_states * task.codec.joint_actions > MAX_TABLE:
            raise TooLargeError(
                f"a table for this line needs {line.n_states * task.codec.joint_actions:,} entries "
                f"and the limit is {MAX_TABLE:,}; use maskable_ppo, or plan"
            )
        self._settings = settings
        # With frictions there are more states, and closer choices. A slight discount cuts the noise, and
        # an entry's first visits, when its neighbours were still unknown, are forgotten sooner.
        self._manner, self._fall = (
            ((settings.gamma, 10.0), 1e-2) if not is_papers(line) else ((1.0, 1.0), 1e-3)
        )
        seen = all_situations(task)
        states, actions = np.nonzero(seen.joint)
        firsts = np.searchsorted(states, np.arange(line.n_states + 1))
        assignments = task.codec.all_assignments.astype(np.uint8)[actions]
        self._table = _Table(
            firsts,
            assignments,
            np.zeros(len(actions)),
            np.zeros(len(actions)),
            firsts[:-1].copy(),
            np.zeros(line.n_states),
        )
        self._patience = 0 if start is None else _VISITS_TO_UNSEAT
        if start is not None:
            (entries,) = np.nonzero((assignments == start[states]).all(axis=1))
            self._table.greedy[states[entries]] = entries
        self._world = _World(
            list_ticks(task, seen, states, assignments), line.n_stations if task.pays_departures else -1
        )
        self._random = np.random.default_rng(seed)

    def lessons(self) -> Iterator[int]:
        """Learn, and now and then yield the steps done."""
        settings, average = self._settings, 0.0
        chunk = min(_STEPS_PER_CALL, max(settings.steps // 100, 1))
        for done in range(0, settings.steps, chunk):
            yield done
            rate = settings.learning_rate * self._fall ** (done / settings.steps)
            lesson = _Lesson(
                min(chunk, settings.steps - done), rate, settings.exploration, *self._manner, self._patience
            )
            average = _learn(self._world, self._table, lesson, average, self._random)

    def table(self) -> Array:
        """The greedy assignment of every state."""
        return np.asarray(self._table.assignments[self._table.greedy])


@compiled
def _learn(
    world: _World, table: _Table, lesson: _Lesson, average: float, random: np.random.Generator
) -> float:
    firsts, _, values, visits, greedy, rivals = table
    steps, rate, exploration, gamma, memory, patience = lesson
    state = 0
    for step in range(steps):
        if step % _RESTART_EVERY == 0:
            state = int(random.random() * len(greedy))
        first, last, best = firsts[state], firsts[state + 1], greedy[state]
        draw = random.random()
        entry = first + int(draw / exploration * (last - first)) if draw < exploration else best
        following, reward = _step(world, state, entry, random.random())
        error = reward - average + gamma * values[greedy[following]] - values[entry]
        visits[entry] += 1
        change = error * max(rate, memory / (visits[entry] + memory - 1))
        values[entry] += change
        average += change / len(values)
        if entry != best:
            rivals[state] = max(rivals[state], values[entry])
        if values[best] < rivals[state] and visits[best] >= patience:
            greedy[state], rivals[state] = _best_two(values, first, last, best)
        state = following
    return average


@compilable
def _best_two(values: Array, first: int, last: int, best: int) -> tuple[int, float]:
    """The best entry, which on a tie stays `best`, and the next highest value."""
    top, second = values[best], -np.inf
    for entry in range(first, last):
        best, top = (entry, values[entry]) if values[entry] > top else (best, top)
    for entry in range(first, last):
        second = max(second, values[entry] if entry != best else -np.inf)
    return best, second


@compilable
def _step(world: _World, state: int, entry: int, draw: float) -> tuple[int, float]:
    """The next state and the reward."""
    event = listed_event(world.ticks, entry, draw)
    return int(world.ticks.successors[state, event]), world.ticks.progress[entry] + (event == world.paid)
