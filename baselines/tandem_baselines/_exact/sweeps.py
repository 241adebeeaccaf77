"""Sweeps under a fixed policy, and the correction to the values that they add up to."""

import numpy as np

from tandem_baselines._exact.bellman import Search, add_to_value
from tandem_baselines._exact.chains import Chain
from tandem_env._rules import Moment, clock
from tandem_env._support import Array, compilable, compiled, inlined


def new_chain(search: Search) -> Chain:
    """With room for a jump for each clock."""
    shape = len(search.gains), search.line.clocks
    return Chain(np.empty(shape, np.int32), np.empty(shape), np.empty(shape[0]))


@compiled
def prepare_sweeps(search: Search, chain: Chain, throughput: float, start: int, stop: int) -> None:
    """Describe the states whose assignment changed, and turn each gain into the surplus of one visit."""
    for row in range(start, stop):
        if search.changed[row]:
            search.changed[row] = False
            _describe(search, chain, row)
        search.gains[row] = (search.gains[row] - throughput) * chain.holding[row]


@inlined
def _describe(search: Search, chain: Chain, row: int) -> None:
    line, now = search.line, Moment(search.states[row], search.operating[row])
    targets, chances, total = chain.targets[row], chain.chances[row], 0.0
    for number in range(line.clocks):
        event, rate = clock(line, now, search.assignments[row], number)
        targets[number] = search.successors[row, event] if rate else 0
        is_last_server = number == len(line.rates) - 1
        if (
            line.has_frictions
            and is_last_server
            and total + rate == 0
            and _has_work(line.stations, now.operating)
        ):
            # Servers that all wait might wait for ever. A jump back to the state lets a sweep pass on.
            targets[number], rate = row, search.bound
        chances[number], total = rate, total + rate
    chain.holding[row] = 1 / total
    for number in range(line.clocks):
        chances[number] *= chain.holding[row]


@compilable
def _has_work(stations: Array, operating: Array) -> bool:
    """For a server."""
    count = 0
    for j in range(len(stations)):
        count += operating[j] & (stations[j].automatic == 0)
    return count > 0


@compiled
def sweep(chain: Chain, rewards: Array, sums: Array, start: int, stop: int) -> None:
    """Each state's sum becomes its reward plus the mean sum of where it leads."""
    targets, chances, _ = chain
    if targets.shape[1] == 2:  # the paper's case, unrolled
        for state in range(start, stop):
            first = chances[state, 0] * sums[targets[state, 0]]
            sums[state] = rewards[state] + first + chances[state, 1] * sums[targets[state, 1]]
        return
    for state in range(start, stop):
        total = rewards[state]
        for number in range(targets.shape[1]):
            total += chances[state, number] * sums[targets[state, number]]
        sums[state] = total


@compiled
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


@compiled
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


@compiled
def correct_by_time(values: Array, sums: Array, times: Array) -> float:
    """Take out the error in the throughput, which is the last sweep's surplus over its duration."""
    error = _last_rise(sums) / _last_rise(times)
    origin = sums[0, 0] + sums[1, 0] - error * (times[0, 0] + times[1, 0])
    for state in range(sums.shape[1]):
        both = sums[0, state] + sums[1, state] - error * (times[0, state] + times[1, state])
        add_to_value(values, state, (both - origin) / 2)
    return error


@compilable
def _last_rise(sums: Array) -> float:
    rise = 0.0
    for state in range(sums.shape[1]):
        rise += sums[0, state] - sums[1, state]
    return rise
