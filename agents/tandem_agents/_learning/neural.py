"""Build and train the Stable-Baselines3 models."""

from collections.abc import Callable
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from tandem_agents._learning.networks import CentredRewards, FallingRate, LevelFeatures, PerServerPolicy
from tandem_agents._learning.settings import Settings
from tandem_agents._learning.threads import OwnStreams
from tandem_agents._learning.vec_env import TandemFlexVecEnv
from tandem_env import Line, TooLargeError
from tandem_env._envs import AUTO_JOINT_ACTIONS, Codec
from tandem_env._support import Array

Report = Callable[[int, Any], None]


def codec_for(line: Line, algo: str) -> Codec:
    if algo == "dqn" and not Codec(line).joint:
        raise TooLargeError(
            f"dqn needs joint actions, and this line has more than {AUTO_JOINT_ACTIONS:,}; use maskable_ppo"
        )
    return Codec(line, "joint" if algo == "dqn" else "per_server")


def build_model(line: Line, algo: str, settings: Settings, seed: int | None) -> Any:
    masked = algo == "maskable_ppo"
    env = TandemFlexVecEnv(
        line,
        settings.copies,
        action_mode="joint" if codec_for(line, algo).joint else "per_server",
        reward=settings.reward,
        # A masked policy cannot stall, and restarts would only bias it towards an empty line.
        max_episode_steps=None if masked else 1000,
    )
    shared: dict[str, Any] = {
        "env": CentredRewards(env),
        "seed": seed,
        "device": "cpu",
        "gamma": settings.gamma,
        "learning_rate": FallingRate(
            settings.learning_rate, settings.rollout * settings.copies / settings.steps
        ),
        "policy_kwargs": {
            "net_arch": [settings.width] * 2,
            "activation_fn": torch.nn.ReLU,
            "features_extractor_class": LevelFeatures,
            "features_extractor_kwargs": {"buffers": list(line.buffers)},
        },
    }
    if algo == "dqn":
        return DQN(
            "MlpPolicy",
            buffer_size=200_000,
            learning_starts=min(10_000, settings.steps // 10),
            batch_size=settings.batch_size,
            train_freq=settings.rollout,
            gradient_steps=settings.epochs,
            target_update_interval=4 * settings.rollout * settings.copies,
            exploration_final_eps=settings.exploration,
            **shared,
        )
    shared |= {"n_steps": settings.rollout, "gae_lambda": settings.gae_lambda, "ent_coef": settings.entropy}
    if algo == "a2c":
        return A2C("MlpPolicy", normalize_advantage=True, use_rms_prop=False, **shared)
    shared |= {
        "batch_size": min(settings.batch_size, settings.rollout * settings.copies),
        "n_epochs": settings.epochs,
    }
    return MaskablePPO(PerServerPolicy, **shared) if masked else PPO("MlpPolicy", **shared)


def restore_model(line: Line, algo: str, settings: Settings, weights: dict[str, Array]) -> Any:
    with OwnStreams():
        model = build_model(line, algo, settings, None)
    model.policy.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    if algo == "dqn":
        model.exploration_rate = settings.exploration
    return model


def trained_model(line: Line, algo: str, settings: Settings, seed: int, report: Report | None) -> Any:
    """`report` gets the steps done and the model, between updates."""
    with OwnStreams() as streams:
        model = build_model(line, algo, settings, seed)
        model.set_logger(Logger(None, []))  # the default one makes a folder for every run
        return model.learn(settings.steps, callback=report and _Report(report, streams))


class _Report(BaseCallback):
    def __init__(self, report: Report, streams: OwnStreams) -> None:
        super().__init__()
        self._report, self._streams = report, streams

    def _on_rollout_start(self) -> None:
        with self._streams.given_back():
            self._report(self.model.num_timesteps, self.model)

    def _on_step(self) -> bool:
        return True
