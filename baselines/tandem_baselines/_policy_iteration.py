"""Average-reward policy iteration, with each policy evaluated exactly by elimination.

A policy met on the way can have several closed classes, or wells so deep in a long buffer that
its relative values overflow. So the equations carry a leak: a slight discount on how far the
values have moved from an anchor. With a fixed leak and anchor this is discounted policy iteration,
which is well posed for every policy and cannot cycle. Whenever the policy stands still, the anchor
moves to the values and the leak shrinks, until the average-reward bounds meet.
"""

from collections.abc import Iterator

import numpy as np

from tandem_baselines._bellman import add_to_values, improve, priced_values
from tandem_baselines._elimination import Pattern, accumulated, factor
from tandem_baselines._policy import station_rates
from tandem_env._compile import Array
from tandem_env._states import StateSpace

# As parts of the throughput. The repeats at the end only remove rounding.
_LEAKS = [10.0**-power for power in range(2, 13)] + [1e-13] * 10


def policy_iteration(
    space: StateSpace, pattern: Pattern, rates: Array, values: Array, assignments: Array, tolerance: float
) -> Iterator[tuple[float, float]]:
    """Start `values` and `assignments` afresh, improve them in place, and yield the bounds at each step."""
    values[:], bound = priced_values(space.states, rates)
    assignments[:] = 0
    gains, throughput = np.empty(len(space)), bound
    margin = 0.01 * tolerance * bound / len(rates)
    yield improve(space.successors, rates, values, assignments, gains, margin)[:2]
    for part in _LEAKS:
        leak, anchor, moves = part * bound, values[0].copy(), 1
        while moves:
            factors = factor(pattern, station_rates(rates, assignments, space.operating), leak)
            rewards = gains - leak * (values[0] - anchor)
            # Solve once for the level and once for the differences, which the level would drown.
            throughput += leak * accumulated(pattern, factors, rewards - throughput).max()
            add_to_values(values, accumulated(pattern, factors, rewards - throughput))
            del factors
            low, high, moves = improve(space.successors, rates, values, assignments, gains, margin)
            yield low, high
