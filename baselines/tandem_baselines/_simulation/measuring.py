"""When an answer is exact and when it is simulated. Every caller leaves that choice to this file."""

from typing import Any

import numpy as np

from tandem_baselines._exact import evaluate, solve
from tandem_baselines._policies import Policy, for_line
from tandem_baselines._simulation.estimates import simulate
from tandem_baselines._simulation.runs import Window
from tandem_baselines._simulation.simulators import Conditions, simulator_for
from tandem_baselines._thumb_rules import heuristics
from tandem_env import Line, capacity

MAX_EXACT_STATES = 1_000_000


def is_quick_to_solve(line: Line) -> bool:
    return line.n_states <= MAX_EXACT_STATES


def measure(line: Line, policy: Policy, jobs: int = 200_000) -> dict[str, Any]:
    """The throughput: exact where that is quick, and otherwise simulated, with a 95% interval."""
    if is_quick_to_solve(line):
        return {"throughput": evaluate(line, policy).throughput, "interval": None}
    estimate = simulate(line, policy, jobs=jobs)
    return {"throughput": estimate.throughput, "interval": list(estimate.interval)}


def reference(line: Line) -> tuple[str, float]:
    """What `measure` is compared with, and its value."""
    if is_quick_to_solve(line):
        return "optimum", solve(line).throughput
    return "LP bound", capacity(line).throughput


def default_policy_name(line: Line) -> str:
    """For work that a line of any size allows."""
    return "optimal" if is_quick_to_solve(line) else "prices"


def frictionless_policy(line: Line) -> Policy:
    """The optimum under the paper's model. On this line, it shows what ignoring the frictions costs."""
    return for_line(line, solve(line.without_frictions()).policy)


def rivals(line: Line) -> dict[str, Policy]:
    """What to set beside the optimum."""
    return {**({"frictionless": frictionless_policy(line)} if line.has_frictions else {}), **heuristics(line)}


def rough_throughput(line: Line, policy: Policy) -> float:
    """Exact if that is quick, else from a set number of events, however little the policy makes."""
    if is_quick_to_solve(line):
        return evaluate(line, policy).throughput
    simulator = simulator_for(line, policy, 100, Conditions().world(line), 0)
    runs, window, totals = simulator.runs, Window(0, 2**62), []
    for _ in range(2):  # the first half fills the line
        for _ in range(2 * line.n_stations * (2 if line.move_time[0] else 1)):
            simulator.advance(window, 50)
        totals.append((runs.departures.copy(), runs.clocks.copy()))
    jobs, times = np.subtract(totals[1], totals[0])[:, ~runs.stalled]
    return float(jobs.sum() / times.sum() * (1 - runs.stalled.mean())) if len(jobs) else 0.0
