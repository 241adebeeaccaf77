"""How a single environment ticks.

On a small line the same states come back again and again. There it remembers where each tick led, for the
whole range of draws that gives the same.
"""

from typing import Any

import numpy as np

from tandem_env._envs.task import Task
from tandem_env._envs.tick import NOTHING, new_situations, tick_one
from tandem_env._rules import State
from tandem_env._spaces import AUTO_JOINT_ACTIONS
from tandem_env._support import Array, for_these_types

_MOST_REMEMBERED_STATES = 2000
_MOST_OUTCOMES = 100_000

# For draws from the first number up to the second: the next situation, the reward, and the jobs that left.
Outcome = tuple[float, float, "Situation", float, int]


class Situation:
    """A state with its observation and int8 mask, and for each action the outcomes that are remembered."""

    __slots__ = ("mask", "observation", "outcomes", "state")

    def __init__(self, state: State, observation: Any, mask: Array) -> None:
        self.state, self.observation, self.mask = state, observation, mask
        self.outcomes: dict[Any, list[Outcome]] = {}


class Stepper:
    """It has one situation that changes in place. Those that it remembers are copies of that."""

    def __init__(self, task: Task) -> None:
        codec, self._task = task.codec, task
        self._seen = seen = new_situations(codec, 1, codec.joint)
        self._live = Situation((), seen.features[0], (seen.joint if codec.joint else seen.allowed)[0])
        self._tick = for_these_types(tick_one, task.chances, seen, b"", 0.0)
        self._known: dict[State, Situation] = {}
        self._remembers = task.outlasts_episode and task.line.n_states <= _MOST_REMEMBERED_STATES
        self._remembers &= seen.joint.size <= AUTO_JOINT_ACTIONS  # each has its mask
        self._room, self._last = _MOST_OUTCOMES * self._remembers, task.line.n_stations - 1

    def at(self, state: State) -> Situation:
        self._place(state)
        return self._kept()

    def assignment(self, action: int | bytes) -> bytes:
        return (
            action if isinstance(action, bytes) else bytes(self._task.codec.all_assignments[action].tolist())
        )

    def tick(self, here: Situation, action: int | bytes, draw: float) -> Outcome:
        task = self._task
        if here.state != self._live.state:
            self._place(here.state)
        event, progress, low, high = self._tick(task.chances, self._seen, self.assignment(action), draw)
        left = event == self._last
        after = here if event == NOTHING else self._kept()
        outcome = low, high, after, progress + (left and task.pays_departures), left
        if self._room:
            here.outcomes.setdefault(action, []).append(outcome)
            self._room -= 1
        return outcome

    def _place(self, state: State) -> None:
        self._seen.states[:], self._live.state = self._task.codec.widened(np.array([state])), state
        self._tick(self._task.chances, self._seen, b"", -1.0)

    def _kept(self) -> Situation:
        """The situation in `_seen`."""
        codec, seen, live = self._task.codec, self._seen, self._live
        live.state = state = tuple(codec.narrowed(seen.states).tolist()[0])
        if codec.observation_mode != "features":
            live.observation = codec.observations(seen.states, seen.operating)[0]
        if self._remembers and state not in self._known:
            self._known[state] = Situation(state, live.observation.copy(), live.mask.copy())
        return self._known[state] if self._remembers else live
