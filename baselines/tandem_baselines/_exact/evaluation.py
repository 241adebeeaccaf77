"""The exact long-run figures of a policy under exponential work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tandem_baselines._exact.bellman import completion_worths
from tandem_baselines._exact.long_run import occupancy
from tandem_baselines._exact.solver import Solution
from tandem_baselines._policies import Policy, decider, station_rates, tabulate
from tandem_env import Line
from tandem_env._model import StateSpace, rate_table, starved_flags, state_space
from tandem_env._support import Array


@dataclass(frozen=True)
class Evaluation:
    """Long-run averages from the empty line. If the policy can end up in several ways, their mean.

    Attributes:
        throughput: jobs per unit of time.
        work_in_process: jobs that have passed the first station and not yet left.
        server_time: `server_time[i][j]` is the part of its time that server i works at station j.
            The rest is idle, or spent where it cannot work.
        blocked, starved: the part of the time that each station is so. It can be both at once.
    """

    throughput: float
    work_in_process: float
    server_time: tuple[tuple[float, ...], ...]
    blocked: tuple[float, ...]
    starved: tuple[float, ...]


def evaluate(line: Line, policy: Any) -> Evaluation:
    """Evaluate a `Policy`, an agent, or any function from a state to an assignment.

    A function that randomizes returns `{assignment: probability}`, drawn anew at every tick.
    """
    space = state_space(line)
    decisions = decider(line, policy)(space.states, space.operating)
    rates = station_rates(rate_table(line), decisions, space.operating)
    shares = occupancy(space, rates)
    server_time: Array = np.empty(rate_table(line).shape)
    for j, operating in enumerate(space.operating.T):
        present = decisions == j + 1 if decisions.ndim == 2 else decisions[:, :, j + 1]
        server_time[:, j] = np.einsum("s,si->i", shares * operating, present) * (rate_table(line)[:, j] > 0)

    def mean(per_state: Array) -> tuple[float, ...]:
        return tuple(np.einsum("s,sk->k", shares, per_state).tolist())

    return Evaluation(
        _throughput(shares, rates),
        sum(mean(space.states)),
        tuple(map(tuple, server_time.tolist())),
        mean(space.blocked),
        mean(starved_flags(space.states)),
    )


def compare(line: Line, policies: Mapping[str, Policy], optimal: float) -> list[dict[str, Any]]:
    """For each policy its name, its figures and its share of the optimum."""
    results = {name: evaluate(line, policy) for name, policy in policies.items()}
    return [{"policy": name, **vars(r), "ratio": r.throughput / optimal} for name, r in results.items()]


def table_throughput(space: StateSpace, rates: Array, decisions: Array) -> float:
    """The throughput alone, on bare arrays, for sweeps."""
    summed = station_rates(rates, decisions, space.operating)
    return _throughput(occupancy(space, summed), summed)


def state_losses(line: Line, decisions: Array, best: Solution) -> tuple[Array, Array]:
    """Each state's share of the time, and the throughput given up while in it.

    Their products sum to the policy's gap to the optimum, within the solver's tolerance.
    """
    space = state_space(line)
    worths = completion_worths(space.successors, best._values)
    rates = station_rates(rate_table(line), decisions, space.operating)
    ideal = station_rates(rate_table(line), tabulate(best.policy), space.operating)
    return occupancy(space, rates), ((ideal - rates) * worths).sum(axis=1)


def _throughput(shares: Array, rates: Array) -> float:
    throughput = float((shares * rates[:, -1]).sum())
    return throughput if throughput > 1e-150 else 0.0  # what the leak leaves of a stalled line
