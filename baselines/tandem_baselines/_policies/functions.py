"""A user's own function as a rule."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tandem_env import Line
from tandem_env._model import State, rate_table
from tandem_env._support import Array, pickled_part, shown

PolicyLike = Callable[[State], Any]


@pickled_part
class FunctionRule:
    """Asks a user's function, and checks on the first states that it repeats its answers."""

    def __init__(self, line: Line, function: PolicyLike) -> None:
        self._line, self._function = line, function
        self._repeats_left = 2000

    def __call__(self, states: Array, operating: Array) -> Array:
        visited = [tuple(state) for state in states.tolist()]
        answers = [self._ask(state) for state in visited]
        repeats = min(self._repeats_left, max(len(visited), 200))
        self._repeats_left -= repeats
        for k in np.linspace(len(visited) - 1, 0, repeats).round().astype(int):
            if not np.array_equal(self._ask(visited[k]), answers[k]):
                raise ValueError(
                    f"the policy gave two answers in state {visited[k]}; it must depend on the state alone, "
                    "and to randomize it returns {assignment: probability} instead of drawing"
                )
        if all(answer.ndim == 1 for answer in answers):
            return np.array(answers)
        return np.array([self._certain(answer) if answer.ndim == 1 else answer for answer in answers])

    def _certain(self, assignment: Array) -> Array:
        return np.eye(self._line.n_stations + 1)[assignment]

    def _ask(self, state: State) -> Array:
        answer = self._function(state)
        if not isinstance(answer, Mapping):
            return self._assignment(answer, state)
        chances = np.array(list(answer.values()), float)
        if not ((chances >= 0).all() and abs(chances.sum() - 1) < 1e-6):
            raise ValueError(f"the policy's probabilities in state {state} must be 0 or more and sum to 1")
        options = np.array([self._certain(self._assignment(option, state)) for option in answer])
        return np.tensordot(chances / chances.sum(), options, 1)

    def _assignment(self, answer: Any, state: State) -> Array:
        servers, stations = rate_table(self._line).shape
        places = answer.tolist() if isinstance(answer, np.ndarray) else answer
        if not (
            isinstance(places, list | tuple)
            and len(places) == servers
            and all(isinstance(place, int | np.integer) and 0 <= place <= stations for place in places)
        ):
            raise ValueError(
                f"the policy returned {shown(answer)} in state {state}; return a station from 1 to "
                f"{stations}, or 0 to idle, for each of the {servers} servers"
            )
        return np.array(places, np.int16)
