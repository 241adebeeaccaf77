"""Differential Q-learning (Wan, Naik and Sutton, 2021): average-reward control from sampled steps.

The learner sees a state number, the allowed actions, and the reward and next state of each step.
Only `listed_step`, which plays the environment, touches the model.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tandem_agents._learning.settings import Settings
from tandem_env import Line, TooLargeError
from tandem_env._envs import ListedTicks, Task, list_ticks, listed_step
from tandem_env._model import state_space
from tandem_env._support import Array, compiled_in_place, inlined

MAX_TABLE = 100_000_000
_STEPS_PER_CALL = 2_000_000
_RESTART_EVERY = 2**12  # from a random state, so that states which good play avoids are learned too


class _Table(NamedTuple):
    """Entries `firsts[s]` to `firsts[s + 1]` are the allowed actions of state s, and `greedy[s]` the best."""

    firsts: Array
    assignments: Array
    values: Array
    visits: Array
    greedy: Array
    rivals: Array  # in each state, no other entry's value is higher


class _Lesson(NamedTuple):
    steps: int
    rate: float
    exploration: float
    gamma: float
    memory: float


class TabularLearner:
    def __init__(self, line: Line, settings: Settings, seed: int) -> None:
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
            ((settings.gamma, 10.0), 1e-2) if line.has_frictions else ((1.0, 1.0), 1e-3)
        )
        space = state_space(line)
        states, actions = np.nonzero(task.codec.masks(space.operating))
        firsts = np.searchsorted(states, np.arange(len(space) + 1))
        assignments = task.codec.all_assignments.astype(np.uint8)[actions]
        self._table = _Table(
            firsts,
            assignments,
            np.zeros(len(actions)),
            np.zeros(len(actions)),
            firsts[:-1].copy(),
            np.zeros(len(space)),
        )
        self._world = list_ticks(task, space, states, assignments)
        self._random = np.random.default_rng(seed)

    def lessons(self) -> Iterator[int]:
        """Learn, and now and then yield the steps done."""
        settings, average = self._settings, 0.0
        chunk = min(_STEPS_PER_CALL, max(settings.steps // 100, 1))
        for done in range(0, settings.steps, chunk):
            yield done
            rate = settings.learning_rate * self._fall ** (done / settings.steps)
            lesson = _Lesson(min(chunk, settings.steps - done), rate, settings.exploration, *self._manner)
            average = _learn(self._world, self._table, lesson, average, self._random)

    def table(self) -> Array:
        """The greedy assignment of every state."""
        return np.asarray(self._table.assignments[self._table.greedy])


@compiled_in_place
def _learn(
    world: ListedTicks, table: _Table, lesson: _Lesson, average: float, random: np.random.Generator
) -> float:
    firsts, _, values, visits, greedy, rivals = table
    steps, rate, exploration, gamma, memory = lesson
    state = 0
    for step in range(steps):
        if step % _RESTART_EVERY == 0:
            state = int(random.random() * len(greedy))
        first, last, best = firsts[state], firsts[state + 1], greedy[state]
        draw = random.random()
        entry = first + int(draw / exploration * (last - first)) if draw < exploration else best
        following, reward = listed_step(world, state, entry, random.random())
        error = reward - average + gamma * values[greedy[following]] - values[entry]
        visits[entry] += 1
        change = error * max(rate, memory / (visits[entry] + memory - 1))
        values[entry] += change
        average += change / len(values)
        if entry != best:
            rivals[state] = max(rivals[state], values[entry])
        if values[best] < rivals[state]:
            greedy[state], rivals[state] = _best_two(values, first, last, best)
        state = following
    return average


@inlined
def _best_two(values: Array, first: int, last: int, best: int) -> tuple[int, float]:
    """The best entry, which on a tie stays `best`, and the next highest value."""
    top, second = values[best], -np.inf
    for entry in range(first, last):
        best, top = (entry, values[entry]) if values[entry] > top else (best, top)
    for entry in range(first, last):
        second = max(second, values[entry] if entry != best else -np.inf)
    return best, second
