"""The exact throughput of anything that maps observations to actions."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from tandem_agents._learning import Agent, action_chances, greedy_actions, is_sb3, server_chances, takes_masks
from tandem_agents._scoring.one_by_one import OneByOne
from tandem_agents._scoring.view import View
from tandem_baselines import Policy, evaluate, solve
from tandem_baselines._policies import decider
from tandem_env import Line, TandemFlexEnv
from tandem_env._envs import Codec
from tandem_env._support import Array, shown


@dataclass(frozen=True)
class Score:
    """An agent's exact throughput from the empty line, the optimum, and the first over the second."""

    throughput: float
    optimal: float
    ratio: float


def score(env: Any, agent: Any, *, deterministic: bool | None = None) -> Score:
    """Score an agent without sampling.

    Args:
        env: a `Line`, or the environment as the agent meets it, with its wrappers. Observation and action
            wrappers that depend on the present step alone are applied, and so is `VecNormalize`. Others
            are refused.
        agent: one of ours, a `Policy`, a Stable-Baselines3 model, or a function from an observation to
            an action. To randomize, a function returns the actions' probabilities, as an array or a dict.
        deterministic: true scores the likeliest action, false the agent's own randomization. By default
            models are greedy, and functions and policies are taken as they are.
    """
    policy = as_policy(env, agent, deterministic)
    throughput, optimal = evaluate(policy.line, policy).throughput, _optimum(policy.line)
    return Score(throughput, optimal, throughput / optimal)


def as_policy(env: Any, agent: Any, deterministic: bool | None = None) -> Policy:
    """What `score` scores, as a `Policy` that `evaluate`, `simulate` and `save_policy` take."""
    view = View(env)
    if isinstance(getattr(agent, "__self__", None), Agent | Policy) or is_sb3(
        getattr(agent, "__self__", None)
    ):
        agent = agent.__self__  # its predict method
    if isinstance(agent, Agent | Policy):
        return _own_policy(view, agent, deterministic)
    if is_sb3(agent):
        if isinstance(env, Line):
            view = _view_for_spaces(env, agent)
        _check_model(view, agent)
        if not view.layers:
            randomized = deterministic is False
            return Policy(view.line, partial(_ask_model, view, agent, randomized), randomized=randomized)
    elif not callable(agent) and not hasattr(agent, "predict"):
        raise ValueError(
            f"{shown(agent)} is not an agent; pass a model, or a function from observation to action"
        )
    if is_sb3(agent):
        deterministic = deterministic is not False
    return Policy(view.line, OneByOne(view, agent, deterministic), randomized=not deterministic)


@lru_cache(maxsize=64)
def _optimum(line: Line) -> float:
    return solve(line).throughput


def _own_policy(view: View, agent: Agent | Policy, deterministic: bool | None) -> Policy:
    if not view.is_plain:
        raise ValueError(
            "our agents and policies take raw observations and actions; pass the unwrapped environment"
        )
    rule = decider(view.line, agent)
    if isinstance(agent, Policy):
        return Policy(view.line, rule, randomized=agent.randomized)
    if deterministic is not False:
        return Policy(view.line, rule)
    if agent.model is None:
        raise ValueError("a tabular agent keeps only its greedy policy; score it without deterministic=False")
    own = partial(_ask_model, _view_for_spaces(agent.line, agent.model), agent.model, True)
    return Policy(view.line, own, randomized=True)


def _view_for_spaces(line: Line, model: Any) -> View:
    codec = Codec.for_spaces(line, model.action_space, model.observation_space)
    return View(TandemFlexEnv(line, action_mode=codec.action_mode, observation_mode=codec.observation_mode))


def _check_model(view: View, model: Any) -> None:
    if (model.observation_space, model.action_space) != (view.observation_space, view.action_space):
        raise ValueError(
            f"the model takes {model.observation_space} and gives {model.action_space}, but the "
            f"environment has {view.observation_space} and {view.action_space}; "
            "pass the one it was trained on, with its wrappers"
        )
    if hasattr(model.policy, "lstm_actor"):
        raise ValueError(
            "a recurrent model's action depends on the past; estimate its score by running episodes"
        )
    if _lacks_training_wrappers(view, model):
        raise ValueError(
            "the model was trained under wrappers or VecNormalize that this environment lacks, or saw other "
            "buffers; pass its own environment, or to score it here on purpose, load it with env= this one"
        )


def _lacks_training_wrappers(view: View, model: Any) -> bool:
    if model.get_env() is None:  # a loaded model keeps only the last observation that it saw
        try:
            if view.is_plain and model._last_obs is not None:
                view.codec.states(model._last_obs)
        except ValueError:
            return True
        return False
    normalizer = model.get_vec_normalize_env()
    if normalizer is not None and normalizer.norm_obs and not view.normalizers:
        return True
    try:
        trained_under = View(model.get_env()).layers
    except ValueError:
        return not view.layers
    return not set(map(type, trained_under)) <= set(map(type, view.layers))


def _ask_model(view: View, model: Any, randomized: bool, states: Array, operating: Array) -> Array:
    codec = view.codec
    observations = view.normalize(codec.observations(states, operating))
    masks = codec.masks(operating) if takes_masks(model) else None
    if not randomized:
        return codec.assignments(greedy_actions(model, observations, masks), len(states))
    chances = action_chances(model, observations, masks)
    return server_chances(chances, codec.all_assignments, view.line.n_stations) if codec.joint else chances
