"""Sweeps under a fixed policy, and the correction to the values that they add up to."""

import numpy as np

from tandem_baselines._exact.bellman import Search, add_to_value
from tandem_baselines._exact.chains import Chain
from tandem_env._model import clock, count_clocks
from tandem_env._support import Array, compiled_in_place, inlined


def new_chain(search: Search) -> Chain:
    """With room for a jump for each clock."""
    shape = len(search.gains), count_clocks(search.book.rates, search.book.frictions)
    return Chain(np.empty(shape, np.int32), np.empty(shape), np.empty(shape[0]))


@compiled_in_place
def prepare_sweeps(
    search: Search, frictions: Array | None, chain: Chain, throughput: float, start: int, stop: int
) -> None:
    """Describe the states whose assignment changed, and turn each gain into the surplus of one visit."""
    for row in range(np.uint64(start), np.uint64(stop)):
        if search.changed[row]:
            search.changed[row] = False
            _describe(search, frictions, chain, row)
        search.gains[row] = (search.gains[row] - throughput) * chain.holding[row]


@inlined
def _describe(search: Search, frictions: Array | None, chain: Chain, row: int) -> None:
    rates, columns = search.book.rates, search.book.columns
    state, operating, assignment = search.states[row], search.operating[row], search.assignments[row]
    targets, chances, total = chain.targets[row], chain.chances[row], 0.0
    for number in range(len(targets)):
        kind, j, rate = clock(rates, frictions, state, operating, assignment, number)
        targets[number] = search.successors[row, columns[kind, j]] if rate else 0
        if frictions is not None and number == len(rates) - 1 and total + rate == 0 and _has_work(operating):
            # Servers that all wait might wait for ever. A jump back to the state lets a sweep pass on.
            targets[number], rate = row, search.bound
        chances[number], total = rate, total + rate
    chain.holding[row] = 1 / total
    for number in range(len(targets)):
        chances[number] *= chain.holding[row]


@inlined
def _has_work(operating: Array) -> bool:
    count = 0
    for flag in operating:
        count += flag
    return count > 0


@compiled_in_place
def sweep(chain: Chain, rewards: Array, sums: Array, start: int, stop: int) -> None:
    """Each state's sum becomes its reward plus the mean sum of where it leads."""
    targets, chances, _ = chain
    states = range(np.uint64(start), np.uint64(stop))
    if targets.shape[1] == 2:  # the paper's case, unrolled
        for state in states:
            first = chances[state, 0] * sums[np.uint32(targets[state, 0])]
            sums[state] = rewards[state] + first + chances[state, 1] * sums[np.uint32(targets[state, 1])]
        return
    for state in states:
        total = rewards[state]
        for number in range(targets.shape[1]):
            total += chances[state, number] * sums[np.uint32(targets[state, number])]
        sums[state] = total


@compiled_in_place
def choosing_sweep(successors: Array, rates: Array, worths: Array, throughput: float, change: Array) -> None:
    """Give each state its best ratio of surplus to total rate, found by Newton's method."""
    for state in range(len(change)):
        guess = change[state]
        for attempt in range(100):
            surplus, total = -throughput, 0.0
            for server in range(len(rates)):
                best, best_rate = -np.inf, 0.0
                for station in range(rates.shape[1]):
                    rate, successor = rates[server, station], successors[state, station]
                    if rate > 0 and successor >= 0:
                        value = rate * (worths[state, station] + change[successor] - guess)
                        if value > best:
                            best, best_rate = value, rate
                if best_rate:
                    surplus, total = surplus + best, total + best_rate
            improved = guess + surplus / total
            if attempt and improved <= guess:
                break
            guess = improved
        change[state] = guess


@compiled_in_place
def correct_by_jobs(values: Array, sums: Array, throughput: float, low: float, high: float) -> float:
    """Read a better throughput from the last sweep's drift, move the values to match, and return it.

    `sums` has a row for the last sweep, and one for the sweep before.
    """
    change, before = sums[0], sums[1]
    estimate = throughput / max(1 - _last_rise(sums) / len(change), 1e-9)
    estimate = min(max(estimate, low, throughput / 2), high, 2 * throughput)
    growth, origin = (estimate - throughput) / throughput, change[0] + before[0]
    for state in range(len(change)):
        mean = (change[state] + before[state] - origin) / 2  # of two sweeps, so periodic policies settle
        add_to_value(values, state, mean + (values[0, state] + mean) * growth)
    return estimate


@compiled_in_place
def correct_by_time(values: Array, sums: Array, times: Array) -> float:
    """Take out the error in the throughput, which is the last sweep's surplus over its duration."""
    error = _last_rise(sums) / _last_rise(times)
    origin = sums[0, 0] + sums[1, 0] - error * (times[0, 0] + times[1, 0])
    for state in range(sums.shape[1]):
        both = sums[0, state] + sums[1, state] - error * (times[0, state] + times[1, state])
        add_to_value(values, state, (both - origin) / 2)
    return error


@inlined
def _last_rise(sums: Array) -> float:
    rise = 0.0
    for state in range(sums.shape[1]):
        rise += sums[0, state] - sums[1, state]
    return rise
