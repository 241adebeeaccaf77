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
from tandem_env._process import StateSpace, event_rates
from tandem_env._rules import with_machines_as_servers

_FIRST_POWER, _LAST_POWER = 2, 13  # the leak is the throughput over 10 to such a power
_LAST_REPEATS = 10  # they only remove rounding


def policy_iteration(space: StateSpace, pattern: Pattern, search: Search) -> Iterator[Step]:
    """Start the search afresh, and yield the bounds at each improvement."""
    values, throughput = search.values, search.bound
    values[:] = priced_values(space.states, with_machines_as_servers(search.line))[0]
    search.assignments[:], search.changed[:] = 0, True
    low, high, _ = improve(search, search.bound)
    yield Step(low, high, 1, "policy_iteration")
    power, repeats, factors = _FIRST_POWER, 0, None
    while repeats < _LAST_REPEATS:
        leak, anchor, gap = search.bound / 10**power, values[0].copy(), high - low
        changes, policies = 1, 0
        while changes:
            if factors is None:
                speeds = event_rates(search.line, space.states, space.operating, search.assignments)
                factors = factor(pattern, speeds, leak)
            rewards = search.gains - leak * (values[0] - anchor)
            # Solve once for the level and once for the differences, which the level would drown.
            throughput += leak * accumulated(pattern, factors, rewards - throughput).max()
            add_to_values(values, accumulated(pattern, factors, rewards - throughput))
            low, high, changes = improve(search, search.bound)
            factors, policies = None if changes else factors, policies + 1
            yield Step(low, high, 1, "policy_iteration")
        # Factoring is the dear part: keep a leak that works, and take long strides under a settled policy.
        if power == _LAST_POWER:
            repeats += 1
        elif not high - low < gap / 10:
            power, factors = min(power + (3 if policies == 1 else 1), _LAST_POWER), None
