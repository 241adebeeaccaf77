"""States and assignments in the forms that an agent sees: observations, actions and masks."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from tandem_env._envs.features import count_features, features, read_features
from tandem_env._model import (
    Line,
    StateSpace,
    buffer_sizes,
    ceiling,
    check_joint_actions,
    count_joint_actions,
    joint_masks,
    layout_of,
    list_assignments,
    operating_flags,
    place_values,
    rate_table,
    server_masks,
    state_space,
)
from tandem_env._support import Array, TooLargeError, compiled, one_of, pickled_part, shown

AUTO_JOINT_ACTIONS = 4096
_MASK_TABLE_BYTES = 2**20


@pickled_part
class Codec:
    """Translates batches: every array has one row for each state."""

    def __init__(self, line: Line, action_mode: str = "auto", observation_mode: str = "features") -> None:
        one_of(action_mode, ("auto", "joint", "per_server"), "action_mode")
        self.line = line
        self.observation_mode = one_of(observation_mode, ("features", "counts", "index"), "observation_mode")
        self.joint_actions = count_joint_actions(line)
        self.joint = action_mode == "joint" or (
            action_mode == "auto" and self.joint_actions <= AUTO_JOINT_ACTIONS
        )
        if self.joint:
            check_joint_actions(line)
        self._layout, self._rates = layout_of(line), rate_table(line)
        self._buffers = buffer_sizes(line)
        self._most = ceiling(self._buffers, False)
        self._width = count_features(self._layout)
        self._space: StateSpace | None = None
        if observation_mode == "index":
            try:
                self._space = state_space(line)
            except TooLargeError:
                raise TooLargeError(
                    "this line has too many states to number; use observation_mode='features' or 'counts'"
                ) from None

    @classmethod
    def for_spaces(cls, line: Line, actions: spaces.Space[Any], observations: spaces.Space[Any]) -> "Codec":
        modes = {spaces.Discrete: "index", spaces.MultiDiscrete: "counts"}
        action_mode = "joint" if isinstance(actions, spaces.Discrete) else "per_server"
        codec = cls(line, action_mode, modes.get(type(observations), "features"))
        if (codec.action_space(), codec.observation_space()) != (actions, observations):
            raise ValueError(
                f"the spaces {observations} and {actions} are not this line's; use the line's own environment"
            )
        return codec

    @property
    def action_mode(self) -> str:
        return "joint" if self.joint else "per_server"

    def __reduce__(self) -> tuple[Any, ...]:
        return Codec, (self.line, self.action_mode, self.observation_mode)

    def __setstate__(self, old: dict[str, Any]) -> None:
        """Only pickles of the first release come this way."""
        Codec.__init__(self, old["line"], "joint" if old["joint"] else "per_server", old["observation_mode"])

    def action_space(self) -> spaces.Space[Any]:
        if self.joint:
            return spaces.Discrete(self.joint_actions)
        return spaces.MultiDiscrete([self.line.n_stations + 1] * self.line.n_servers)

    def observation_space(self) -> spaces.Space[Any]:
        if self.observation_mode == "features":
            return spaces.Box(0.0, 1.0, (self._width,), np.float32)
        if self.observation_mode == "counts":
            return spaces.MultiDiscrete(self._highest + 1)
        return spaces.Discrete(self.line.n_states)

    def observations(self, states: Array, operating: Array) -> Array:
        if self.observation_mode == "features":
            return features(self._layout, self._buffers, states, operating)
        return states.astype(np.int64, "C") if self._space is None else self._space.index(states)

    def observation(self, state: Array, features: Array) -> Any:
        """That of one state, given its features."""
        return (
            features if self.observation_mode == "features" else self.observations(state[None], features)[0]
        )

    def states(self, observations: Array, slack: float = 1e-6) -> Array:
        """The inverse of `observations`; it refuses what this line cannot have produced."""
        if self._space is not None:
            if ((observations < 0) | (observations >= len(self._space))).any():
                raise ValueError(f"a state index must be from 0 to {len(self._space) - 1}")
            return self._space.states[observations]
        entries = self._entries(observations)
        states: Array = np.rint(np.nan_to_num(entries)).clip(0, self._highest).astype(np.int32)
        posts = states[:, self._layout.gaps : self._layout.first_flag]
        trained = posts.all() and self._rates[np.arange(posts.shape[1]), posts - 1].all()
        again = self.observations(states, operating_flags(self.line, states))
        if not trained or not np.allclose(again, observations, atol=slack):
            raise ValueError("the observation is not one of this line's; pass it raw, without wrappers")
        return states

    def actions(self, assignments: Array) -> Array:
        actions: Array = assignments @ self._place_values if self.joint else assignments.astype(np.int64)
        return actions

    def checked(self, actions: Any, count: int) -> Array:
        """`count` actions as a fresh int64 array; it refuses any outside the action space."""
        array = np.asarray(actions)
        shape = (count,) if self.joint else (count, self.line.n_servers)
        limit = self.joint_actions if self.joint else self.line.n_stations + 1
        fresh = array.astype(np.int64, "C") if array.shape == shape and array.dtype.kind in "iu" else None
        if fresh is None or fresh.view(np.uint64).max() >= limit:  # a negative one wraps round
            one = f"a whole number from 0 to {limit - 1}"
            wanted = one if self.joint else f"{one} for each of the {self.line.n_servers} servers"
            if count == 1 and array.ndim and len(array) == 1:
                raise ValueError(f"the action {shown(array.tolist()[0])} is outside the space; give {wanted}")
            raise ValueError(f"the actions are outside the space; give {count} actions, each {wanted}")
        return fresh

    def assignments(self, actions: Any, count: int) -> Array:
        """The same with a station for each server: (count, M)."""
        array = self.checked(actions, count)
        return self.all_assignments.take(array, axis=0) if self.joint else array

    @cached_property
    def all_assignments(self) -> Array:
        return list_assignments(self.line)

    def masks(self, operating: Array) -> Array:
        """Fresh boolean masks: (states, actions) when joint, else (states, M, N + 1)."""
        if self._mask_table is None:
            return self._build_masks(operating)
        return self._mask_table.take(_as_binary_numbers(operating), axis=0)

    def _entries(self, observations: Array) -> Array:
        return (
            read_features(self._layout, observations) if self.observation_mode == "features" else observations
        )

    @cached_property
    def _highest(self) -> Array:
        layout = self._layout
        return np.array(
            [*self._most, *[self.line.n_stations] * len(layout.posts), *[1] * len(layout.breakable)]
        )

    @cached_property
    def _place_values(self) -> Array:
        return place_values(self.line)

    @cached_property
    def _mask_table(self) -> Array | None:
        stations = self.line.n_stations
        width = self.joint_actions if self.joint else self.line.n_servers * (stations + 1)
        if 2**stations * width > _MASK_TABLE_BYTES:
            return None
        return self._build_masks(np.arange(2**stations)[:, None] >> np.arange(stations) & 1 == 1)

    def _build_masks(self, operating: Array) -> Array:
        allowed = server_masks(self.line, operating)
        return joint_masks(allowed) if self.joint else allowed


def single_spaces(env: Any) -> tuple[Any, Any]:
    """The action and observation spaces of an environment, or of one of its copies."""
    return (
        getattr(env, "single_action_space", env.action_space),
        getattr(env, "single_observation_space", env.observation_space),
    )


@compiled
def _as_binary_numbers(flags: Array) -> Array:
    numbers, digits = np.zeros(len(flags), np.intp), flags.view(np.uint8)
    for bit in range(flags.shape[1]):
        for row in range(len(flags)):
            numbers[row] += np.intp(digits[row, bit]) << bit
    return numbers
