"""The slow, general way to tabulate an agent: one state at a time, through any wrappers."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence

from tandem_agents._learning import action_chances, is_sb3, server_chances
from tandem_agents._scoring.view import View
from tandem_env._support import Array, shown

_REPEATS = 500


class OneByOne:
    """Takes each state through the wrappers and the agent, and checks that the outcome repeats."""

    def __init__(self, view: View, agent: Any, deterministic: bool | None) -> None:
        self._view, self._agent, self._deterministic = view, agent, deterministic
        self._function: Callable[..., Any] = getattr(agent, "predict", agent)
        try:
            self._parameters = set(inspect.signature(self._function).parameters)
        except ValueError:
            self._parameters = set()
        self._repeats_left = _REPEATS

    def __call__(self, states: Array, operating: Array) -> Array:
        outcomes = [self._outcome(states[[k]], operating[[k]]) for k in range(len(states))]
        repeats, self._repeats_left = self._repeats_left, 0
        for k in np.random.default_rng(0).integers(len(states), size=repeats):
            if not data_equivalence(self._outcome(states[[k]], operating[[k]]), outcomes[k]):
                raise ValueError(
                    f"the agent or a wrapper gave two answers in state {tuple(states[k].tolist())}; they "
                    "must depend on the state alone, and to randomize, a function returns probabilities "
                    "instead of drawing"
                )
        chances = np.array([chances for _, chances in outcomes])
        return chances.argmax(axis=2) if self._deterministic else chances

    def _outcome(self, state: Array, operating: Array) -> tuple[Any, Array]:
        """What the agent sees, and each server's chances (M, N+1)."""
        view, masked = self._view, "action_masks" in self._parameters
        raw = view.codec.observations(state, operating)[0]
        if not view.layers:
            seen = view.normalize(raw)
            return seen, self._chances(
                self._answer(seen, view.codec.masks(operating).ravel() if masked else None)
            )
        with view.at(tuple(state[0].tolist())):
            seen = view.observe(raw)
            return seen, self._chances(self._answer(seen, view.mask() if masked else None))

    def _answer(self, seen: Any, mask: Array | None) -> Any:
        if is_sb3(self._agent) and self._deterministic is False:
            return action_chances(self._agent, seen, None if mask is None else mask[None])[0]
        extra: dict[str, Any] = {} if mask is None else {"action_masks": mask}
        if "deterministic" in self._parameters:
            extra["deterministic"] = self._deterministic is not False
        answer = self._function(seen, **extra)
        is_pair = isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None
        return answer[0] if is_pair else answer

    def _chances(self, answer: Any) -> Array:
        view, space = self._view, self._view.action_space
        if isinstance(answer, Mapping):
            actions, weights = list(answer), np.array(list(answer.values()), float)
        elif np.ndim(answer) and np.asarray(answer).dtype.kind == "f" and not isinstance(space, spaces.Box):
            weights = np.asarray(answer, float)
            if isinstance(space, spaces.Discrete) and weights.shape == (space.n,):
                actions = list(range(space.start, space.start + space.n))
            elif isinstance(space, spaces.MultiDiscrete) and weights.shape == (
                len(space.nvec),
                space.nvec.max(),
            ):
                if not any(hasattr(layer, "action") for layer in view.layers):
                    return np.array([self._normalized(row) for row in weights])
                actions = [np.array(action) for action in np.ndindex(*space.nvec)]
                weights = weights[np.arange(len(weights)), actions].prod(axis=1)
            else:
                raise ValueError(
                    f"the agent returned {shown(answer)}; return an action of {space}, or probabilities"
                )
        else:
            actions, weights = [answer], np.ones(1)
        weights = self._normalized(weights)
        chosen = [view.codec.assignments([view.act(actions[k])], 1)[0] for k in np.flatnonzero(weights)]
        return server_chances(weights[None, weights > 0], np.array(chosen), view.line.n_stations)[0]  # type: ignore[no-any-return]

    def _normalized(self, weights: Array) -> Array:
        if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-4):
            raise ValueError("the agent's probabilities must be 0 or more and sum to 1; normalize them")
        return np.eye(len(weights))[weights.argmax()] if self._deterministic else weights / weights.sum()  # type: ignore[no-any-return]
