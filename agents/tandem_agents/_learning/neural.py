"""Build and train the Stable-Baselines3 models."""

from functools import partial
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from tandem_agents._learning.agent_rules import weights_of
from tandem_agents._learning.run import Run, Snapshot, Watch
from tandem_agents._learning.settings import Settings, event_conditions, objective_options
from tandem_agents._neural_networks import (
    HAS_FUSED_ADAM,
    FallingRate,
    LevelFeatures,
    LocalPolicy,
    LossWeights,
    PerServerPolicy,
    StationPolicy,
    local_columns,
    view_of,
)
from tandem_agents._sb3 import (
    CentredRewards,
    EachCentred,
    IsolatedRandomState,
    RelativeRewards,
    TandemFlexEventsVecEnv,
    TandemFlexVecEnv,
    VecRunningTimePrice,
    random_state,
    restore_training_state,
    training_state,
)
from tandem_baselines._files import PathLike, ready_folder
from tandem_env import Family, Line, TooLargeError
from tandem_env._mdp import count_joint_actions
from tandem_env._model import example_line, family_shape, is_papers, layout_of, rescaled_costs
from tandem_env._spaces import AUTO_JOINT_ACTIONS, Codec, FamilyCodec, ServiceCodec
from tandem_env._support import Array

_COST_OF_A_JOB = 0.5  # in the learner's units, so that a critic's targets are of order 1


def codec_for(subject: Line | Family, algo: str, line: Line, settings: Settings) -> Codec:
    """How an agent trained on `subject` sees a line."""
    mode = _action_mode(subject, algo)
    if isinstance(subject, Family):
        return FamilyCodec(line, family_shape(subject), mode)
    conditions = event_conditions(line, settings)
    codec = ServiceCodec(line, mode, conditions) if conditions else Codec(line, mode)
    return codec.allowing_idling() if settings.costs else codec


def _environment(subject: Line | Family, algo: str, settings: Settings) -> VecEnv:
    """The copies that a learner trains on, with rewards that average about 0."""
    line, is_layered = example_line(subject), algo == "maskable_ppo" and settings.layers > 0
    # Under the mask a policy that explores cannot stall, and restarts would only bias it to an empty line.
    episode = None if algo == "maskable_ppo" else 1000
    options: dict[str, Any] = {"action_mode": _action_mode(subject, algo), **objective_options(settings)}
    if settings.costs:
        options["costs"] = rescaled_costs(line, settings.costs, _COST_OF_A_JOB)
    if isinstance(subject, Family):
        episode = _episode_on_a_line(line, is_layered)
        env = TandemFlexVecEnv(subject, settings.copies, max_episode_steps=episode, **options)
        return EachCentred(env) if is_layered else RelativeRewards(env)
    if conditions := event_conditions(subject, settings):
        options |= conditions._asdict()
        env = TandemFlexEventsVecEnv(line, settings.copies, max_episode_steps=episode, **options)
        return VecRunningTimePrice(env, memory=200 * settings.copies)
    return CentredRewards(TandemFlexVecEnv(line, settings.copies, max_episode_steps=episode, **options))


def _action_mode(subject: Line | Family, algo: str) -> str:
    line = example_line(subject)
    if algo == "dqn" and not Codec(line).joint:
        raise TooLargeError(
            f"dqn needs joint actions, and this line has more than {AUTO_JOINT_ACTIONS:,}; use maskable_ppo"
        )
    # Where servers compete for machines, the best change is often a swap, which neither would make alone.
    swaps = isinstance(subject, Line) and min(line.teamwork) < 1 and not line.move_time[0]
    is_joint = algo == "dqn" or (algo == "maskable_ppo" and swaps and count_joint_actions(line) <= 512)
    return "joint" if is_joint else "per_server"


def build_model(subject: Line | Family, algo: str, settings: Settings, seed: int | None) -> Any:
    model = _new_model(subject, algo, settings, seed)
    if conditions := event_conditions(subject, settings):
        model.conditions = conditions  # a saved model keeps it, so `score` can simulate that on a bare line
    if settings.costs:
        model.costs = settings.costs
    return model


def _new_model(subject: Line | Family, algo: str, settings: Settings, seed: int | None) -> Any:
    masked, line = algo == "maskable_ppo", example_line(subject)
    is_layered = masked and settings.layers > 0
    env = _environment(subject, algo, settings)
    shared: dict[str, Any] = {
        "env": env,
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
            "features_extractor_kwargs": {"buffers": [top - 2 for top in layout_of(line).max_counts]},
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
    if not masked:
        return PPO("MlpPolicy", **shared)
    # MaskablePPO divides by the standard deviation of a minibatch's advantages, which for one sample is NaN.
    while settings.rollout * settings.copies % shared["batch_size"] == 1:
        shared["batch_size"] += 1
    if is_layered:
        if not env.action_space.shape:
            raise ValueError(
                "layers needs actions per server, and this line takes joint ones; leave layers out"
            )
        layers = {"view": view_of(subject), "width": settings.width, "layers": settings.layers}
        shared["policy_kwargs"] = {"layers": layers}
        return MaskablePPO(StationPolicy, **shared)
    if isinstance(subject, Line) and is_papers(line):
        return MaskablePPO(PerServerPolicy, **shared)
    shared["policy_kwargs"]["optimizer_kwargs"] = {"fused": HAS_FUSED_ADAM, "eps": 1e-5}
    if isinstance(subject, Line) and not line.move_time[0]:
        return MaskablePPO(PerServerPolicy if env.action_space.shape else "MlpPolicy", **shared)
    shared["policy_kwargs"]["columns"] = local_columns(subject)
    return MaskablePPO(LocalPolicy, **shared)


def _episode_on_a_line(line: Line, is_layered: bool) -> int:
    """Short enough to meet thousands of a family's lines, and long enough to leave the empty start behind."""
    return (600 if is_layered else 250) * line.n_stations


def restore_model(subject: Line | Family, algo: str, settings: Settings, weights: dict[str, Array]) -> Any:
    with IsolatedRandomState():
        model = build_model(subject, algo, settings, None)
    _load(model, weights, "is damaged: its weights do not fit its settings; restore it or train again")
    if algo == "dqn":
        model.exploration_rate = settings.exploration
    return model


def _load(model: Any, weights: dict[str, Array], misfit: str) -> None:
    shapes = {name: tuple(tensor.shape) for name, tensor in model.policy.state_dict().items()}
    if {name: array.shape for name, array in weights.items()} != shapes:
        raise ValueError(misfit)
    model.policy.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})


def trained_model(
    run: Run, watch: Watch, resumed: dict[str, Any] | None, callback: Any, tensorboard_log: PathLike | None
) -> Any:
    """Train a model, from the start or from the `resumed` state of a checkpoint."""
    given = callback if isinstance(callback, list | tuple) else [callback]
    callbacks = [each if isinstance(each, BaseCallback) else ConvertCallback(each) for each in given if each]
    settings = run.settings
    with IsolatedRandomState() as streams:
        model = build_model(
            run.single_subject, run.algo, settings, run.stream_seed(0) % 2**32 if run.history else run.seed
        )
        model.trained_on = run.trained_on
        model.env.seed(run.stream_seed(1))  # copy i gets this plus i, so nearby seeds would share streams
        if run.start:
            misfit = "with these frictions the learner has another network than the agent; train a new one"
            _load(model, run.start, misfit)
            if run.algo == "dqn":  # it would begin by acting at random
                model.exploration_schedule = FallingRate(settings.exploration, 1.0)
        if resumed:
            restore_training_state(model, resumed)
        if tensorboard_log is None:
            model.set_logger(Logger(None, []))  # the default one makes a folder for every run
        else:
            model.tensorboard_log = str(ready_folder(tensorboard_log))
            callbacks.append(_LogReward())
        if isinstance(model.policy, StationPolicy):
            callbacks.append(LossWeights(settings.entropy, settings.steps))
        callbacks.append(_Report(watch, streams))
        model.learn(settings.steps - model.num_timesteps, callback=callbacks, reset_num_timesteps=not resumed)
    _check_finite(model)
    return model


def _check_finite(model: Any) -> None:
    if not all(weights.isfinite().all() for weights in model.policy.parameters()):
        raise ValueError("the training diverged, and its weights are not finite; give a lower learning_rate")


class _LogReward(BaseCallback):
    """There may be no episodes to report on."""

    def _on_rollout_end(self) -> None:
        env: Any = self.training_env
        if isinstance(env, CentredRewards):
            self.logger.record("rollout/mean_reward", env.mean)
        else:
            self.logger.record("rollout/mean_reward" if env.costs else "rollout/throughput", env.time_price)
        if isinstance(self.model, DQN) and self.n_calls % 256 == 0:
            self.logger.dump(self.num_timesteps)

    def _on_step(self) -> bool:
        return True


class _Report(BaseCallback):
    """Shows the model between updates. Meanwhile the caller has its own random streams back."""

    def __init__(self, watch: Watch, streams: IsolatedRandomState) -> None:
        super().__init__()
        self._watch, self._streams = watch, streams

    def _on_rollout_start(self) -> None:
        model = self.model
        _check_finite(model)
        state = partial(training_state, model, random_state())
        with self._streams.given_back():
            self._watch(Snapshot(model.num_timesteps, partial(weights_of, model), state))

    def _on_step(self) -> bool:
        return True
