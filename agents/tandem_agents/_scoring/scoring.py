"""The exact throughput of anything that maps observations to actions."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tandem_agents._learning import Agent, is_sb3
from tandem_agents._scoring.answers import InBatches, ModelAnswers, ModuleAnswers, is_module
from tandem_agents._scoring.model_checks import check_model, owner_of
from tandem_agents._scoring.one_by_one import OneByOne, asking_batch, asking_function
from tandem_agents._scoring.view import View
from tandem_baselines import Policy, evaluate, solve
from tandem_baselines._policies import decider
from tandem_env import Line, TandemFlexEnv
from tandem_env._envs import Codec
from tandem_env._model import likeliest
from tandem_env._support import shown


@dataclass(frozen=True)
class Score:
    """An agent's exact throughput from the empty line, the optimum, and the first over the second."""

    throughput: float
    optimal: float
    ratio: float


def score(
    env: Any,
    agent: Any,
    *,
    deterministic: bool | None = None,
    use_masking: bool | None = None,
    vouch: bool = False,
) -> Score:
    """Score an agent without sampling.

    Args:
        env: a `Line`, or the environment as the agent meets it, with its wrappers. Observation and action
            wrappers that depend on the present step alone are applied, and so is `VecNormalize`. Others
            are refused.
        agent: one of ours, a `Policy`, a Stable-Baselines3 model, a torch module that scores the actions,
            or a function from an observation to an action. To randomize, a function returns the actions'
            probabilities, as an array, a tensor or a dict.
        deterministic: true scores the likeliest action, false the agent's own randomization. By default
            models are greedy, and functions and policies are taken as they are.
        use_masking: whether the agent chooses under the mask. By default it does if it takes `action_masks`.
        vouch: your word that `env` is right for the agent. Wrappers that we cannot judge are then taken to
            leave observations, actions and dynamics alone, and `env` is not compared with the training one.
    """
    policy = as_policy(env, agent, deterministic, use_masking=use_masking, vouch=vouch)
    throughput, optimal = evaluate(policy.line, policy).throughput, _optimum(policy.line)
    return Score(throughput, optimal, throughput / optimal)


def as_policy(
    env: Any,
    agent: Any,
    deterministic: bool | None = None,
    *,
    use_masking: bool | None = None,
    vouch: bool = False,
) -> Policy:
    """What `score` scores, as a `Policy` that `evaluate`, `simulate` and `save_policy` take."""
    view, agent, randomized = View(env, vouch), _whole(agent), deterministic is False
    if isinstance(agent, Agent | Policy):
        return _own_policy(view, agent, deterministic, use_masking)
    answers: ModelAnswers | ModuleAnswers
    if is_sb3(agent):
        view = _view_for_spaces(env, agent) if isinstance(env, Line) else view
        check_model(view, agent, vouch)
        answers = ModelAnswers(agent, randomized, use_masking)
    elif is_module(agent) and not hasattr(agent, "predict"):
        answers = ModuleAnswers(agent, view.action_space, randomized, use_masking)
    elif callable(agent) or hasattr(agent, "predict"):
        ask = asking_function(agent, not randomized, use_masking)
        return Policy(view.line, OneByOne(view, ask, bool(deterministic)), randomized=not deterministic)
    else:
        raise ValueError(
            f"{shown(agent)} is not an agent; pass a model, or a function from observation to action"
        )
    rule = (
        InBatches(view, answers)
        if view.takes_batches
        else OneByOne(view, asking_batch(answers), not randomized)
    )
    return Policy(view.line, rule, randomized=randomized)


def _whole(agent: Any) -> Any:
    """The agent or model that a `predict` method or a network belongs to."""
    if getattr(agent, "__name__", None) == "predict":
        owner = _whole(getattr(agent, "__self__", None))
        return owner if isinstance(owner, Agent | Policy) or is_sb3(owner) else agent
    return owner_of(agent) or agent


def _own_policy(
    view: View, agent: Agent | Policy, deterministic: bool | None, use_masking: bool | None
) -> Policy:
    if not view.is_raw or (view.mask_owner and isinstance(agent, Agent)):
        raise ValueError(
            "our agents and policies take raw observations, masks and actions; "
            "pass the line or the unwrapped environment, or score agent.model"
        )
    rule = decider(view.line, agent)
    model = agent.model if isinstance(agent, Agent) else None
    if model is not None and (deterministic is False or use_masking is not None):
        answers = ModelAnswers(model, deterministic is False, use_masking)
        rule = InBatches(_view_for_spaces(view.line, model), answers)
        return Policy(view.line, rule, randomized=deterministic is False)
    if use_masking is not None:
        raise ValueError("this policy has its choices built in; leave use_masking out")
    if isinstance(agent, Agent) and deterministic is False:
        raise ValueError("a tabular agent keeps only its greedy policy; score it without deterministic=False")
    if isinstance(agent, Policy) and agent.randomized and deterministic:
        return Policy(view.line, lambda states, operating: likeliest(rule(states, operating)))
    return Policy(view.line, rule, randomized=isinstance(agent, Policy) and agent.randomized)


def _view_for_spaces(line: Line, model: Any) -> View:
    codec = Codec.for_spaces(line, model.action_space, model.observation_space)
    return View(TandemFlexEnv(line, action_mode=codec.action_mode, observation_mode=codec.observation_mode))


@lru_cache(maxsize=64)
def _optimum(line: Line) -> float:
    return solve(line).throughput
