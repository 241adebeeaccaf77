"""The exact long-run figures of a policy under exponential work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from tandem_baselines._exact.bellman import event_worths
from tandem_baselines._exact.chains import chain_of, closed_classes
from tandem_baselines._exact.elimination import Pattern, pattern_for, small_time_shares
from tandem_baselines._exact.long_run import occupancy
from tandem_baselines._exact.solver import Solution
from tandem_baselines._exact.time_use import TimeUse
from tandem_baselines._policies import Policy, decider, tabulate
from tandem_env import Line
from tandem_env._model import record_of
from tandem_env._process import Decisions, StateSpace, event_rates, state_space
from tandem_env._rules import LineRecord, Moment, State, server_clock
from tandem_env._support import Array, allocating


@dataclass(frozen=True)
class Evaluation:
    """Long-run averages from the empty line. If the policy can end up in several ways, their mean.

    Attributes:
        throughput: jobs per unit of time.
        work_in_process: jobs that have passed the first station and not yet left.
        server_time: `server_time[i][j]` is the part of its time that server i works at station j.
            The rest is idle, on the move, or spent where it adds nothing.
        blocked, starved: the part of the time that each station is so. It can be both at once.
        moving, moves: for each server, the part of its time on the move, and its arrivals per unit of time.
        down: the part of the time that each station is down, whatever else it is.
    """

    throughput: float
    work_in_process: float
    server_time: tuple[tuple[float, ...], ...]
    blocked: tuple[float, ...]
    starved: tuple[float, ...]
    moving: tuple[float, ...] = ()
    moves: tuple[float, ...] = ()
    down: tuple[float, ...] = ()


def evaluate(line: Line, policy: Any, *, threads: int | None = None) -> Evaluation:
    """Evaluate a `Policy`, an agent, or any function from a state to an assignment.

    A function that randomizes returns `{assignment: probability}`, drawn anew at every tick.
    `threads` are as for `solve`.
    """
    space = state_space(line)
    decisions = decider(line, policy)(space.states, space.operating)
    speeds = event_rates(record_of(line), space.states, space.operating, decisions)
    shares = occupancy(space, speeds, threads=threads)
    throughput, use = float((shares * speeds[:, line.n_stations - 1]).sum()), TimeUse(line)
    del speeds
    use.add(space.states, space.operating, decisions, shares)
    # Below this is only what the leak leaves of a stalled line.
    return Evaluation(throughput if throughput > 1e-150 else 0.0, **use.figures())


def compare(line: Line, policies: Mapping[str, Policy], optimal: float) -> list[dict[str, Any]]:
    """For each policy its name, its figures and its share of the optimum."""
    results = {name: evaluate(line, policy) for name, policy in policies.items()}
    return [{"policy": name, **vars(r), "ratio": r.throughput / optimal} for name, r in results.items()]


def table_throughput(space: StateSpace, rates: Array, decisions: Array) -> float:
    """The throughput alone, on bare arrays, for sweeps over small lines of the paper's kind."""
    return _table_throughput(
        cast(Pattern, pattern_for(space)), space.with_rates(rates), space.states, space.operating, decisions
    )


@allocating
def _table_throughput(
    pattern: Pattern, line: LineRecord, states: Array, operating: Array, assignments: Array
) -> float:
    speeds, throughput = np.zeros(operating.shape), 0.0
    for row, assignment in enumerate(assignments):
        for server in range(len(assignment)):
            j, rate = server_clock(line, Moment(states[row], operating[row]), assignment, server)
            speeds[row, j] += rate
    for row, share in enumerate(small_time_shares(pattern, speeds)):
        throughput += share * speeds[row, -1]
    return throughput


def state_losses(line: Line, decisions: Decisions, best: Solution) -> tuple[Array, Array]:
    """Each state's share of the time, and the throughput given up while in it.

    Their products sum to the policy's gap to the optimum, within the solver's tolerance.
    """
    space = state_space(line)
    worths = exact_worths(line, best, space.states)
    rates = event_rates(record_of(line), space.states, space.operating, decisions)
    ideal = event_rates(record_of(line), space.states, space.operating, tabulate(best.policy))
    return occupancy(space, rates), ((ideal - rates) * worths).sum(axis=1)


def exact_worths(line: Line, best: Solution, states: Array) -> Array:
    """(states, events): what each event is worth under the optimum's values."""
    space = state_space(line)
    return event_worths(space.successors, best._values, space.index(states))


def stalled_state(line: Line, policy: Policy) -> State | None:
    """A state from which the policy never finishes another job, if there is one."""
    space = state_space(line)
    speeds = event_rates(record_of(line), space.states, space.operating, tabulate(policy))
    classes = closed_classes(chain_of(space.successors, speeds), from_anywhere=True)
    stalled = (classes >= 0) & ~np.isin(classes, classes[speeds[:, : line.n_stations].any(axis=1)])
    return tuple(space.states[stalled.argmax()].tolist()) if stalled.any() else None
