"""The choice between exact evaluation and simulation. Every caller leaves it to this module."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tandem_baselines._dynamic_programming import optimum_of, solve
from tandem_baselines._heuristic_policies import heuristics
from tandem_baselines._policies import Policy, for_line
from tandem_baselines._policy_evaluation import cost_figures, evaluate
from tandem_baselines._simulation.estimates import simulate
from tandem_baselines._simulation.simulators import simulator_for
from tandem_env import Costs, Line, capacity
from tandem_env._event_loop import WHOLE_RUN, Conditions

MAX_EXACT_STATES = 1_000_000
_USUAL = Conditions()


def is_quick_to_solve(line: Line) -> bool:
    return line.n_states <= MAX_EXACT_STATES


def measure(
    line: Line,
    policy: Policy,
    jobs: int = 200_000,
    conditions: Conditions = _USUAL,
    costs: Costs | None = None,
) -> dict[str, Any]:
    """The throughput and any cost: exact where that is quick, and otherwise simulated, with 95% intervals."""
    result: Any
    if is_exact := is_quick_to_solve(line) and conditions.is_markovian(line):
        result = evaluate(line, policy, costs=costs)
    else:
        result = simulate(line, policy, jobs=jobs, costs=costs, **conditions._asdict())
    figures = {"throughput": result.throughput, "interval": None if is_exact else list(result.interval)}
    if costs:
        figures |= cost_figures(result)
        figures["cost_interval"] = None if is_exact else list(result.cost_interval)
    return figures


def reference(
    line: Line,
    conditions: Conditions = _USUAL,
    costs: Costs | None = None,
    measured: Mapping[str, Mapping[str, Any]] | None = None,
) -> tuple[str, float]:
    """What `measure` is compared with, and its value. The LP gives no useful bound on a cost.

    `measured` has the heuristics' results by name, if the caller has them already.
    """
    if is_quick_to_solve(line) and conditions.is_markovian(line):
        return "optimum", optimum_of(solve(line, costs=costs))
    if costs:
        results = measured or {
            name: measure(line, policy, conditions=conditions, costs=costs)
            for name, policy in heuristics(line, costs=costs).items()
        }
        return "best heuristic", min(result["cost"] for result in results.values())
    return "LP bound", capacity(line).throughput


def default_policy_name(line: Line) -> str:
    """The policy that commands use if none is named."""
    return "optimal" if is_quick_to_solve(line) else "prices"


def frictionless_policy(line: Line, costs: Costs | None = None) -> Policy:
    """The optimum under the paper's model. On this line, it shows what ignoring the frictions costs."""
    return for_line(line, solve(line.without_frictions(), costs=costs).policy)


def comparison_policies(line: Line, costs: Costs | None = None) -> dict[str, Policy]:
    """The baselines to set beside the optimum."""
    frictionless = {"frictionless": frictionless_policy(line, costs)} if line.has_frictions else {}
    return {**frictionless, **heuristics(line, costs=costs)}


def rough_throughput(line: Line, policy: Policy) -> float:
    """Exact if that is quick, else from a set number of events, however little the policy makes."""
    if is_quick_to_solve(line):
        return evaluate(line, policy).throughput
    simulator = simulator_for(line, policy, 100, Conditions().model(line), 0)
    runs = simulator.runs
    window = WHOLE_RUN
    totals = []
    for _ in range(2):  # the first half fills the line
        for _ in range(2 * line.n_stations * (2 if line.move_time[0] else 1)):
            simulator.advance(window, 50)
        totals.append((runs.departures.copy(), runs.times.copy()))
    jobs, times = np.subtract(totals[1], totals[0])[:, ~runs.stalled]
    return float(jobs.sum() / times.sum() * (1 - runs.stalled.mean())) if len(jobs) else 0.0
