"""One line's baselines and one learner's run, each as the plain record that a benchmark saves."""

import time
from typing import Any

import numpy as np

from tandem_agents._benchmark.learners import Learner
from tandem_agents._learning import train, versions
from tandem_agents._scoring import as_policy
from tandem_baselines import Policy, heuristics, solve
from tandem_baselines._exact import state_losses
from tandem_baselines._policies import decider, tabulate
from tandem_baselines._simulation import measure, reference
from tandem_env import Line
from tandem_env._model import likeliest, state_space

Record = dict[str, Any]
_MAX_MAPPED_STATES = 2_500
_CURVE_POINTS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_CURVE_JOBS = 4_000
_LOSSES_KEPT = 8


def line_record(line: Line) -> Record:
    basis, value = reference(line)
    return {
        "basis": basis,
        "reference": value,
        "heuristics": {name: measure(line, policy) for name, policy in heuristics(line).items()},
        "map": _policy_map(line, solve(line).policy) if line.n_states <= _MAX_MAPPED_STATES else None,
    }


def run_record(line: Line, learner: Learner, seed: int) -> Record:
    """Train, then score the final policy. The learning curve is only watched, and its time not counted."""
    curve: list[tuple[int, float]] = []
    upcoming, watching = list(_CURVE_POINTS), 0.0

    def watch(done: int, planned: int, policy: Policy) -> None:
        nonlocal watching
        if upcoming and upcoming[0] * planned <= done < planned:
            began = time.perf_counter()
            upcoming[:] = [point for point in upcoming if point * planned > done]
            curve.append((done, measure(line, policy, _CURVE_JOBS)["throughput"]))
            watching += time.perf_counter() - began

    started, env = time.perf_counter(), line
    if isinstance(learner.algo, str):
        agent = train(line, learner.algo, seed, progress=watch, **learner.settings)
    else:
        agent = learner.algo(line, seed, **learner.settings)
    seconds = time.perf_counter() - started - watching
    if isinstance(agent, tuple):
        env, agent = agent
    policy = as_policy(env, agent)
    if policy.line != line:
        raise ValueError("the learner returned the environment of another line; make it with line=line")
    result = measure(line, policy)
    if curve:
        curve.append((agent.settings.steps, result["throughput"]))
    return {
        **result,
        "seconds": seconds,
        "curve": curve,
        "losses": _largest_losses(line, policy) if result["interval"] is None else [],
        "map": _policy_map(line, policy),
        "versions": versions(),
    }


def _policy_map(line: Line, policy: Policy) -> Any:
    if line.n_stations != 3 or line.n_states > _MAX_MAPPED_STATES:
        return None
    return tabulate(policy).tolist()


def _largest_losses(line: Line, policy: Policy) -> list[Record]:
    space, best = state_space(line), solve(line)
    decisions = decider(line, policy)(space.states, space.operating)
    shares, costs = state_losses(line, decisions, best)
    choices = likeliest(decisions)
    losses = shares * costs
    return [
        {
            "state": space.states[state].tolist(),
            "time": float(shares[state]),
            "cost": float(costs[state]),
            "loss": float(losses[state]),
            "assignment": choices[state].tolist(),
            "best": list(best.policy(space.states[state])),
        }
        for state in np.argsort(-losses)[:_LOSSES_KEPT]
        if losses[state] > 1e-8 * best.throughput
    ]
