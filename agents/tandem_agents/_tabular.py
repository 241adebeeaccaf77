"""Differential Q-learning (Wan, Naik and Sutton, 2021): average-reward control from sampled steps.

The learner sees a state number, the allowed actions, and the reward and next state of each step.
Only `_sample_step`, which plays the environment, touches the model.
"""

from collections.abc import Callable

import numpy as np

from tandem_agents._settings import Settings
from tandem_env._compile import Array, compiled, inlined
from tandem_env._line import Line
from tandem_env._states import TooLargeError, state_space
from tandem_env._task import Task

MAX_TABLE = 100_000_000
_STEPS_PER_CALL = 2_000_000
_RESTART_EVERY = 2**12  # from a random state, so that states which good play avoids are learned too


class TabularLearner:
    def __init__(self, line: Line, settings: Settings, seed: int) -> None:
        self._task = task = Task(line, action_mode="joint", observation_mode="index", reward=settings.reward)
        if line.n_states * task.codec.joint_actions > MAX_TABLE:
            raise TooLargeError(
                f"a table for this line needs {line.n_states * task.codec.joint_actions:,} entries "
                f"and the limit is {MAX_TABLE:,}; use maskable_ppo"
            )
        self._settings = settings
        self._space = state_space(line)
        states, actions = np.nonzero(task.codec.masks(self._space.operating))
        # Entries firsts[s] to firsts[s + 1] are the allowed actions of state s.
        self._firsts = np.searchsorted(states, np.arange(len(self._space) + 1))
        self._assignments = task.codec.all_assignments.astype(np.uint8)[actions]
        self._values, self._visits = np.zeros(len(actions)), np.zeros(len(actions))
        self._greedy = self._firsts[:-1].copy()
        self._random = np.random.default_rng(seed)

    def learn(self, report: Callable[[int], None]) -> None:
        task, settings, average = self._task, self._settings, 0.0
        world = (self._space.successors, task.starts, task.ends, task.progress, task.pays_departures)
        table = (self._firsts, self._assignments, self._values, self._visits, self._greedy)
        chunk = min(_STEPS_PER_CALL, max(settings.steps // 100, 1))
        for done in range(0, settings.steps, chunk):
            report(done)
            rate = settings.learning_rate * 1e-3 ** (done / settings.steps)
            steps = min(chunk, settings.steps - done)
            average = _learn(world, *table, average, steps, rate, settings.exploration, self._random)

    def table(self) -> Array:
        """The greedy assignment of every state."""
        return self._assignments[self._greedy]


_World = tuple[Array, Array, Array, Array, bool]


@inlined
def _sample_step(world: _World, state: int, assignments: Array, entry: int, draw: float) -> tuple[int, float]:
    successors, starts, ends, progress, pays_departures = world
    finished, reward = 0, 0.0
    for server in range(len(starts)):
        station = int(assignments[entry, server])  # under the mask, it operates or is 0
        reward += progress[server, station]
        finished += station * ((starts[server] <= draw) & (draw < ends[server, station]))
    reward += pays_departures & (finished == successors.shape[1])
    return (successors[state, finished - 1] if finished else state), reward


@compiled
def _learn(
    world: _World,
    firsts: Array,
    assignments: Array,
    values: Array,
    visits: Array,
    greedy: Array,
    average: float,
    steps: int,
    rate: float,
    exploration: float,
    random: np.random.Generator,
) -> float:
    state = 0
    for step in range(steps):
        if step % _RESTART_EVERY == 0:
            state = int(random.random() * len(greedy))
        first, last, best = firsts[state], firsts[state + 1], greedy[state]
        draw = random.random()
        entry = first + int(draw / exploration * (last - first)) if draw < exploration else best
        following, reward = _sample_step(world, state, assignments, entry, random.random())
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
