"""One state as a single environment holds it, and the compiled tick that changes it in place."""

from typing import Any

import numpy as np

from tandem_env._envs.features import count_features, write_features
from tandem_env._envs.task import Task
from tandem_env._envs.tick import NOTHING, Odds, drawn_event
from tandem_env._model import (
    FINISH,
    State,
    buffer_sizes,
    happen,
    has_moves,
    layout_of,
    mark_allowed,
    mark_joint,
    mark_operating,
)
from tandem_env._support import Array, compiled_in_place, inlined

# For draws from the first number up to the second: the next situation, the reward, and the jobs that left.
Outcome = tuple[float, float, "Situation", float, int]


class Situation:
    """A state with its observation and int8 mask, and the outcomes of ticks from it that are remembered."""

    __slots__ = ("_arguments", "_features", "_task", "entries", "mask", "observation", "outcomes", "state")

    def __init__(self, task: Task, state: State) -> None:
        line, codec = task.line, task.codec
        self._task, self.entries = task, np.array(state, np.int32)
        self._features = np.empty(count_features(layout_of(line)), np.float32)
        allowed = np.empty((line.n_servers, line.n_stations + 1), np.int8)
        joint = np.empty(codec.joint_actions, np.int8) if codec.joint else None
        self.mask: Array = allowed if joint is None else joint
        self.outcomes: dict[Any, list[Outcome]] = {}
        self._arguments = (*task.odds, buffer_sizes(line), self.entries, self._features, allowed, joint)
        _tick(*self._arguments, bytes(line.n_servers), -1.0)
        self.state, self.observation = state, codec.observation(self.entries, self._features)

    def become(self, other: "Situation") -> None:
        """Enough of it to tick from."""
        self.state, self.entries[:], self._features[:] = other.state, other.entries, other._features

    def tick(self, assignment: bytes, draw: float) -> Outcome:
        """Become the situation that follows."""
        low, high, changed, reward, left = _tick(*self._arguments, assignment, draw)
        if changed:
            self.state = tuple(self.entries.tolist())
            self.observation = self._task.codec.observation(self.entries, self._features)
        return low, high, self, reward + (left and self._task.pays_departures), left


@compiled_in_place
def _tick(
    chances: Array,
    frictions: Array | None,
    prices: Array,
    reserved: Array,
    buffers: Array,
    state: Array,
    features: Array,
    allowed: Array,
    joint: Array | None,
    assignment: Any,
    draw: float,
) -> tuple[float, float, bool, float, bool]:
    """A negative draw only describes the state. Passing a record would take longer than all this work."""
    kind, j, progress, low, high = NOTHING, 0, 0.0, 0.0, 0.0
    if draw >= 0:
        odds, operating = Odds(chances, frictions, prices, reserved), features[len(buffers) :]
        kind, j, progress, low, high = drawn_event(odds, state, operating, assignment, draw)
    if kind != NOTHING:
        happen(frictions, state, len(buffers), kind, j)
    if kind != NOTHING or draw < 0:
        _describe(chances, frictions, buffers, state, features, allowed)
        if joint is not None:
            mark_joint(allowed, joint)
    return low, high, kind != NOTHING, progress, kind == FINISH and j == len(buffers)


@inlined
def _describe(
    rates: Array, frictions: Array | None, buffers: Array, state: Array, features: Array, allowed: Array
) -> None:
    # Borrowed: the last server's row is written last, each entry after it is read.
    operating = allowed[-1, 1:]
    mark_operating(buffers, frictions, state, operating)
    write_features(buffers, len(rates) * has_moves(frictions), state, operating, features)
    mark_allowed(rates, has_moves(frictions), operating, allowed)
