"""Average-reward policy iteration, with each policy evaluated exactly by elimination.

A policy met on the way can have several closed classes, or wells so deep in a long buffer that
its relative values overflow. So the equations carry a leak: a slight discount on how far the
values have moved from an anchor. With a fixed leak and anchor this is discounted policy iteration,
which is well posed for every policy and cannot cycle. Whenever the policy stands still, the anchor
moves to the values and the leak shrinks, until the average-reward bounds meet.
"""

from collections.abc import Iterator

from tandem_baselines._exact.bellman import Search, Step, add_to_values, priced_values
from tandem_baselines._exact.elimination import Pattern, accumulated, factor
from tandem_baselines._exact.improvement import improve
from tandem_env._model import StateSpace, event_rates

# As parts of the throughput. The repeats at the end only remove rounding.
_LEAKS = [10.0**-power for power in range(2, 13)] + [1e-13] * 10


def policy_iteration(space: StateSpace, pattern: Pattern, search: Search) -> Iterator[Step]:
    """Start the search afresh, and yield the bounds at each improvement."""
    values, throughput = search.values, search.bound
    values[:], search.assignments[:] = priced_values(space.states, search.book.rates)[0], 0
    margin = 0.01 * search.tolerance * search.bound / len(search.book.rates)
    low, high, _ = improve(search, search.book.frictions, margin)
    yield Step(low, high, 1, "policy_iteration")
    for part in _LEAKS:
        leak, anchor, changes = part * search.bound, values[0].copy(), 1
        while changes:
            factors = factor(
                pattern, event_rates(search.book, space.states, space.operating, search.assignments), leak
            )
            rewards = search.gains - leak * (values[0] - anchor)
            # Solve once for the level and once for the differences, which the level would drown.
            throughput += leak * accumulated(pattern, factors, rewards - throughput).max()
            add_to_values(values, accumulated(pattern, factors, rewards - throughput))
            del factors
            low, high, changes = improve(search, search.book.frictions, margin)
            yield Step(low, high, 1, "policy_iteration")
