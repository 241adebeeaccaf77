"""The exact throughput of anything that maps observations to actions."""

import inspect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from tandem_agents._learning import Agent, is_sb3
from tandem_agents._scoring.answers import Answers, InBatches, ModelAnswers
from tandem_agents._scoring.each_server import EachServer
from tandem_agents._scoring.model_checks import check_model, check_unseen, whole_agent
from tandem_agents._scoring.modules import ModuleAnswers, is_module
from tandem_agents._scoring.one_by_one import OneByOne, asking_batch, asking_function
from tandem_agents._scoring.view import View
from tandem_baselines import Policy, evaluate, solve
from tandem_baselines._policies import decider, for_line, rule_of
from tandem_env import Family, Line, TandemFlexFamilyEnv
from tandem_env._process import likeliest
from tandem_env._spaces import codec_for_spaces
from tandem_env._support import one_of, shown


@dataclass(frozen=True)
class Score:
    """An agent's exact throughput from the empty line, the optimum, and the first over the second."""

    throughput: float
    optimal: float
    ratio: float


@dataclass(frozen=True)
class FamilyScore:
    """The mean and worst share of the optimum on a family's held-out `lines`, and each one's `Score`."""

    mean: float
    worst: float
    scores: tuple[Score, ...] = field(repr=False)
    lines: tuple[Line, ...] = field(repr=False)

    @property
    def ratio(self) -> float:
        """The same as `mean`."""
        return self.mean

    @property
    def throughput(self) -> float:
        """The mean over the lines."""
        return float(np.mean([each.throughput for each in self.scores]))


def score(
    env: Any,
    agent: Any,
    *,
    deterministic: bool | None = None,
    use_masking: bool | None = None,
    vouch: bool = False,
    split: str = "held_out",
) -> Any:
    """Score an agent without sampling. The result is a `Score`, or for a family a `FamilyScore`.

    Args:
        env: a `Line`, a `Family`, or the environment as the agent meets it, with its wrappers. Observation
            and action wrappers that depend on the present step alone are applied, and so is `VecNormalize`.
            Others are refused.
        agent: one of ours, a `Policy`, a Stable-Baselines3 model, a torch module that scores the actions,
            or a function from an observation to an action. To randomize, a function returns the actions'
            probabilities, as an array, a tensor or a dict. With `parallel_env`, one for all the servers,
            or a dict or list with one for each. Or a function from a `line` to its policy, such as
            `price_policy`.
        deterministic: true scores the likeliest action, false the agent's own randomization. By default
            models are greedy, and functions and policies are taken as they are.
        use_masking: whether the agent chooses under the mask. By default it does if it takes `action_masks`.
        vouch: your word that `env` is right for the agent. Wrappers that we cannot judge are then taken to
            leave observations, actions and dynamics alone, and `env` is not compared with the training one.
        split: for a family, `"held_out"` or `"validation"`.
    """
    one_of(split, ("held_out", "validation"), "split")
    if hasattr(env, "possible_agents"):
        return _scored(as_policy(env, agent, deterministic, use_masking=use_masking, vouch=vouch))
    view, agent = _checked_view(env, agent, vouch)
    if view.family is None:
        return _scored(_policy_in(view, agent, deterministic, use_masking))
    lines = getattr(view.family, split)
    if not lines:
        raise ValueError(f"this family holds out no line to score on; make it with {split}=")
    scores = tuple(map(_scored, _on_each(view, agent, lines, deterministic, use_masking)))
    ratios = [each.ratio for each in scores]
    return FamilyScore(float(np.mean(ratios)), min(ratios), scores, lines)


def _scored(policy: Policy) -> Score:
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
    if hasattr(env, "possible_agents"):
        rule = EachServer(env, agent, deterministic, use_masking, vouch)
        return Policy(env.line, rule, randomized=not deterministic)
    if isinstance(env, Family):
        raise ValueError("a policy is for one line; pass a line of the family, such as family.held_out[0]")
    return _policy_in(*_checked_view(env, agent, vouch), deterministic, use_masking)


def policies_on(env: Any, agent: Any, lines: Sequence[Line]) -> Iterator[Policy]:
    """`as_policy` for some lines of a family."""
    view, agent = _checked_view(env, agent, False)
    return _on_each(view, agent, lines, None, None)


def _on_each(
    view: View, agent: Any, lines: Sequence[Line], deterministic: bool | None, use_masking: bool | None
) -> Iterator[Policy]:
    own = agent.policy if isinstance(agent, Agent) else agent
    if isinstance(own, Policy) and not getattr(rule_of(own), "shape", None):
        raise ValueError(
            "this policy was made for one line, and a family has many; pass a function from a line to its "
            "policy, as in score(family, price_policy), or train an agent on the family"
        )
    check_unseen(lines, agent)
    for line in lines:
        made = _made_for(line, agent)
        if made is not agent:
            check_unseen([line], made)
        yield _policy_in(view.on_line(line), made, deterministic, use_masking)


def _made_for(line: Line, agent: Any) -> Any:
    """A *maker* is a function whose first parameter is named `line`, or annotated as one."""
    if not callable(agent) or is_module(agent) or isinstance(agent, Policy):
        return agent
    try:
        first = next(iter(inspect.signature(agent).parameters.values()))
    except (ValueError, StopIteration):
        return agent
    if first.name != "line" and first.annotation not in (Line, "Line"):
        return agent
    made = agent(line)
    return made if isinstance(made, Agent) else for_line(line, made)


def _checked_view(env: Any, agent: Any, vouch: bool) -> tuple[View, Any]:
    agent = whole_agent(agent)
    if isinstance(env, Family):
        mode = "auto" if not is_sb3(agent) else "per_server" if agent.action_space.shape else "joint"
        env = TandemFlexFamilyEnv(env, action_mode=mode)
    view = _view_for_spaces(env, agent) if isinstance(env, Line) and is_sb3(agent) else View(env, vouch)
    if is_sb3(agent):
        check_model(view, agent, vouch)
    return view, agent


def _policy_in(view: View, agent: Any, deterministic: bool | None, use_masking: bool | None) -> Policy:
    agent, randomized = _made_for(view.line, agent), deterministic is False
    if isinstance(agent, Agent | Policy):
        return _own_policy(view, agent, deterministic, use_masking)
    answers: Answers
    if is_sb3(agent):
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
    return View(codec_for_spaces(line, model.action_space, model.observation_space))


@lru_cache(maxsize=1024)
def _optimum(line: Line) -> float:
    return solve(line).throughput
