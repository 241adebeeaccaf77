"""Estimates of a policy's throughput that are sharp enough to choose by.

For any relative values, the long-run mean of a state's gain (each event's rate times its worth) is the
throughput. The nearer the values are to the true ones, the less that gain varies, and so the shorter a
simulation can be.
"""

from collections.abc import Callable

from tandem_baselines._exact import occupancy
from tandem_baselines._policies import Policy, tabulate
from tandem_baselines._simulation.traces import Trace
from tandem_env import Line
from tandem_env._model import operating_flags, record_of
from tandem_env._process import event_rates, state_space
from tandem_env._support import Array

Worths = Callable[[Array], Array]  # from states to what each event is worth there


def mean_gain(line: Line, worths: Worths, met: Trace) -> float:
    speeds = event_rates(record_of(line), met.states, operating_flags(line, met.states), met.assignments)
    return float(met.shares @ (speeds * worths(met.states)).sum(axis=1))


def exact_trace(line: Line, policy: Policy) -> tuple[float, Trace]:
    """The exact throughput, and the states in which nearly all the time is spent."""
    space = state_space(line)
    assignments = tabulate(policy)
    speeds = event_rates(record_of(line), space.states, space.operating, assignments)
    shares = occupancy(space, speeds, 1e-6)
    kept = shares > 1e-3 / len(shares)
    met = Trace(space.states[kept], assignments[kept], shares[kept], space.states[:1])
    return float(shares @ speeds[:, line.n_stations - 1]), met
