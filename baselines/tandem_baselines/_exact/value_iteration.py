"""Value iteration over whole jobs, with several cheap sweeps of a fixed policy between improvements.

Let T[s] be the expected time for k more jobs to pass the first station. Every other completion
leads to a lower state index, so one sweep in index order takes k to k + 1 exactly, however many
ticks that needs. T comes to rise by 1 / throughput a sweep, and h = -throughput * T. The sweeps
work on the correction to h, not on h, so they lose no precision as it converges.

With rates far apart, holding the policy fixed between improvements can oscillate. `careful` rounds
choose anew in every sweep: several times slower, but plain value iteration, which converges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tandem_baselines._exact.bellman import Search, Step, add_to_values, completion_worths, improve
from tandem_env._model import StateSpace
from tandem_env._support import Array, compiled

_WORK_PER_CALL = 3e8  # Python regains control this often, for progress and Ctrl-C
ROUNDS_TO_NARROW = 40


class _Pace(NamedTuple):
    rounds: int
    sweeps: int  # in each round
    careful: bool


class _Jumps(NamedTuple):
    """The present policy's chain: where each state leads, with what chances, and the mean time it lasts."""

    targets: Array
    chances: Array
    holding: Array


def round_work(space: StateSpace, rates: Array) -> int:
    """About how many multiplications one round takes."""
    return int(len(space) * len(rates) * (_sweeps_per_round(space) + 2 * rates.shape[1]))


def value_iteration(space: StateSpace, search: Search, most_rounds: int) -> Iterator[Step]:
    """Improve the search without end, and yield the bounds every few rounds."""
    rounds = max(1, min(int(_WORK_PER_CALL / round_work(space, search.rates)), ROUNDS_TO_NARROW))
    throughput, careful = search.bound, False
    done, narrowest, narrowed_at = 0, np.inf, 0
    while True:
        pace = _Pace(min(rounds, most_rounds - done), _sweeps_per_round(space), careful)
        low, high, throughput, used = _iterate(search, pace, throughput)
        done += used
        yield Step(low, high, used, "value_iteration")
        if high - low < 0.99 * narrowest:
            narrowest, narrowed_at = high - low, done
        careful |= done - narrowed_at >= ROUNDS_TO_NARROW


def _sweeps_per_round(space: StateSpace) -> int:
    return min(12 + space.places // 8, 200)  # longer buffers take more sweeps to cross


@compiled
def _iterate(search: Search, pace: _Pace, throughput: float) -> tuple[float, float, float, int]:
    """Return the bounds, the throughput estimate to resume from, and the rounds used."""
    size, servers = search.assignments.shape
    jumps = _Jumps(np.empty((size, servers), np.uint32), np.empty((size, servers)), np.empty(size))
    change, before = np.empty(size), np.empty(size)
    margin = 0.01 * search.tolerance * throughput / servers
    for used in range(pace.rounds + 1):
        low, high, changes = improve(search, margin)
        if high - low <= search.tolerance * low or used == pace.rounds:
            break
        if changes or used == 0:
            _describe_jumps(search, jumps)
        _run_sweeps(search, jumps, pace, throughput, change, before)
        throughput = _correct(search.values, change, before, throughput, low, high)
    return low, high, throughput, used


@compiled
def _run_sweeps(
    search: Search, jumps: _Jumps, pace: _Pace, throughput: float, change: Array, before: Array
) -> None:
    """Leave in `change` what the sweeps add to the values, and in `before` the same one sweep earlier."""
    successors, surplus = search.successors, search.gains
    for state in range(len(change)):
        surplus[state] = (surplus[state] - throughput) * jumps.holding[state]
        change[state] = 0.0
    worths = completion_worths(successors if pace.careful else successors[:0], search.values)
    for sweep in range(pace.sweeps):
        if sweep == pace.sweeps - 1:
            for state in range(len(change)):
                before[state] = change[state]
        if pace.careful:
            _choosing_sweep(successors, search.rates, worths, throughput, change)
        else:
            _sweep(jumps.targets, jumps.chances, surplus, change)


@compiled
def _correct(
    values: Array, change: Array, before: Array, throughput: float, low: float, high: float
) -> float:
    """Read a better throughput from the last sweep's drift, move the values to match, and return it."""
    drift = 0.0
    for state in range(len(change)):
        drift += change[state] - before[state]
    estimate = throughput / max(1 - drift / len(change), 1e-9)
    estimate = min(max(estimate, low, throughput / 2), high, 2 * throughput)
    growth, origin = (estimate - throughput) / throughput, change[0] + before[0]
    for state in range(len(change)):
        mean = (change[state] + before[state] - origin) / 2  # of two sweeps, so periodic policies settle
        change[state] = mean + (values[0, state] + mean) * growth
    add_to_values(values, change)
    return estimate


@compiled
def _describe_jumps(search: Search, jumps: _Jumps) -> None:
    successors, rates, assignments = search.successors, search.rates, search.assignments
    targets, chances, holding = jumps
    for state in range(len(assignments)):
        total = 0.0
        for server in range(len(rates)):
            place = assignments[state, server]
            targets[state, server] = successors[state, place - 1] if place else 0
            chances[state, server] = rates[server, place - 1] if place else 0.0
            total += chances[state, server]
        holding[state] = 1 / total
        for server in range(len(rates)):
            chances[state, server] *= holding[state]


@compiled
def _sweep(targets: Array, chances: Array, surplus: Array, change: Array) -> None:
    if targets.shape[1] == 2:  # the paper's case, unrolled
        for state in range(len(change)):
            first = chances[state, 0] * change[targets[state, 0]]
            change[state] = surplus[state] + first + chances[state, 1] * change[targets[state, 1]]
        return
    for state in range(len(change)):
        total = surplus[state]
        for server in range(targets.shape[1]):
            total += chances[state, server] * change[targets[state, server]]
        change[state] = total


@compiled
def _choosing_sweep(successors: Array, rates: Array, worths: Array, throughput: float, change: Array) -> None:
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
