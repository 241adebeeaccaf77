"""What stands between an agent and the line, so that `score` can apply it or refuse."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from tandem_env import Line, TandemFlexEnv, TandemFlexVectorEnv
from tandem_env._envs import Codec, placed_at, single_spaces
from tandem_env._model import State
from tandem_env._support import shown

# Wrappers that leave observations and actions alone. A subclass has to qualify by itself.
_TRANSPARENT = {
    "gymnasium": {
        *("Autoreset", "HumanRendering", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit"),
    },
    "stable_baselines3": {"Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder"},
    "rl_zoo3": {"PatchedTimeLimit"},  # importing RL Zoo puts it in TimeLimit's place
    "tandem_agents": {"CentredRewards"},
}


class View:
    """An environment as its agent meets it."""

    def __init__(self, env: Any) -> None:
        self.layers: list[Any] = []  # Gymnasium wrappers that matter, outermost first
        self.normalizers: list[Callable[[Any], Any]] = []  # innermost first
        self._base: Any = None
        if isinstance(env, Line):
            env = TandemFlexEnv(env)
        if not hasattr(env, "action_space"):
            raise ValueError(f"{shown(env)} is not an environment; pass gym.make('TandemFlex-v0') or a Line")
        self.action_space, self.observation_space = single_spaces(env)
        while hasattr(env, "venv"):
            if _is(env, "stable_baselines3", "VecNormalize"):
                self.normalizers[:0] = [env.normalize_obs] * env.norm_obs
            elif not _is_transparent(env):
                raise _refusal(type(env).__name__)
            env = env.venv
        self.codec = self._look_inside(env)
        self.line = self.codec.line

    @property
    def is_plain(self) -> bool:
        return not self.layers and not self.normalizers

    def observe(self, observation: Any) -> Any:
        for layer in reversed(self.layers):
            if isinstance(layer, gym.ObservationWrapper):
                observation = layer.observation(observation)
        return self.normalize(observation)

    def normalize(self, observations: Any) -> Any:
        for normalizer in self.normalizers:
            observations = normalizer(observations)
        return observations

    def mask(self) -> Any:
        owner = next((layer for layer in self.layers if _has_own_mask(layer)), self._base)
        return np.asarray(owner.action_masks())

    def act(self, action: Any) -> Any:
        for layer in self.layers:
            if isinstance(layer, gym.ActionWrapper):
                action = layer.action(action)
        return action

    @contextmanager
    def at(self, state: State) -> Iterator[None]:
        """Put the line in a state, for wrappers that look at it, and leave no trace."""
        learning = [layer for layer in self.layers if vars(layer).get("_update_running_mean")]
        for layer in learning:
            layer.update_running_mean = False
        try:
            with placed_at(self._base, state):
                yield
        finally:
            for layer in learning:
                layer.update_running_mean = True

    def _look_inside(self, env: Any) -> Codec:
        if isinstance(env, TandemFlexVectorEnv) or _inherits(env, "tandem_agents", "TandemFlexVecEnv"):
            return Codec.for_env(env.line, env)
        if _is(env, "stable_baselines3", "SubprocVecEnv"):
            for name in re.findall(r"<(?!TandemFlex)(\w+)", "".join(env.env_method("__str__"))):
                if not any(name in names for names in _TRANSPARENT.values()):
                    raise ValueError(f"{name} is in another process; pass one wrapped copy instead")
            return _same_line([View(base).codec for base in env.get_attr("unwrapped")])
        if isinstance(env, gym.vector.VectorWrapper):
            if not _is_transparent(env):
                raise _refusal(type(env).__name__)
            return self._look_inside(env.env)
        if "envs" in vars(env):
            _same_line([View(copy).codec for copy in env.envs])
            env = env.envs[0]
        while isinstance(env, gym.Wrapper):
            if not _is_transparent(env):
                if not any(_runs_as(env, kind) for kind in _SIMPLE_KINDS):
                    raise _refusal(type(env).__name__)
                if isinstance(env, gym.ObservationWrapper | gym.ActionWrapper) or _has_own_mask(env):
                    self.layers.append(env)
            env = env.env
        if not isinstance(env, TandemFlexEnv) or not _runs_as(env, TandemFlexEnv):
            raise ValueError(
                f"cannot score on {type(env).__name__}; pass gym.make('TandemFlex-v0') or a Line"
            )
        self._base = env
        return Codec.for_env(env.line, env)


_SIMPLE_KINDS = (gym.Wrapper, gym.ObservationWrapper, gym.ActionWrapper, gym.RewardWrapper)


def _same_line(codecs: list[Codec]) -> Codec:
    if len({codec.line for codec in codecs}) != 1:
        raise ValueError("the copies in this vector environment are not one line; score each by itself")
    return codecs[0]


def _runs_as(env: Any, kind: Any) -> bool:
    return type(env).step is kind.step and type(env).reset is kind.reset


def _has_own_mask(layer: Any) -> bool:
    return hasattr(type(layer), "action_masks")


def _is(env: Any, package: str, name: str) -> bool:
    return (type(env).__module__.split(".")[0], type(env).__name__) == (package, name)


def _inherits(env: Any, package: str, name: str) -> bool:
    return any((kind.__module__, kind.__name__) == (package, name) for kind in type(env).__mro__)


def _is_transparent(env: Any) -> bool:
    return type(env).__name__ in _TRANSPARENT.get(type(env).__module__.split(".")[0], ())


def _refusal(name: str) -> ValueError:
    return ValueError(
        f"cannot score exactly under {name}: it may remember earlier steps or change what a step does; "
        "pass the environment without it if it does neither, or estimate by running episodes"
    )
