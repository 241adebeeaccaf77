"""Average-reward policy iteration, with each policy evaluated exactly.

The evaluation equations are solved with a leak of 1e-13 of the throughput. Where a policy has
several closed classes, their values then differ by (difference in throughput) / leak, which
outweighs all else: the improvement step first steers towards the best class and only then
compares values, as multichain policy iteration requires. Each step solves for what the last one
left over, which removes both rounding and the leak's own effect.
"""

from collections.abc import Iterator

import numpy as np

from tandem_baselines._bellman import add_to_values, improve
from tandem_baselines._elimination import Pattern, accumulated, factor
from tandem_baselines._policy import station_rates
from tandem_env._compile import Array
from tandem_env._states import StateSpace

_LEAK = 1e-13
_MOST_REFINEMENTS = 20


def policy_iteration(
    space: StateSpace,
    pattern: Pattern,
    rates: Array,
    values: Array,
    assignments: Array,
    throughput: float,
    tolerance: float,
) -> Iterator[tuple[float, float]]:
    """Improve `values` and `assignments` in place, and yield the bounds at each step."""
    gains = np.empty(len(space))
    leak, margin = _LEAK * throughput, 0.01 * tolerance * throughput / len(rates)
    factors, refinements = None, 0
    while refinements < _MOST_REFINEMENTS:
        low, high, moves = improve(space.successors, rates, values, assignments, gains, margin)
        yield low, high
        if moves or factors is None:
            factors = None  # free the old factors first
            factors, refinements = factor(pattern, station_rates(rates, assignments, space.operating), leak), 0
        refinements += 1
        throughput += leak * accumulated(pattern, factors, gains - throughput).max()
        add_to_values(values, accumulated(pattern, factors, gains - throughput))
