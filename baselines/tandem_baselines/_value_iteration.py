"""Value iteration over whole jobs, with several cheap sweeps of a fixed policy between improvements.

Let T[s] be the expected time for k more jobs to pass the first station. Every other completion
leads to a lower state index, so one sweep in index order takes k to k + 1 exactly, however many
ticks that needs. T comes to rise by 1 / throughput a sweep, and h = -throughput * T. The sweeps
work on the correction to h, not on h, so they lose no precision as it converges.

With rates far apart, holding the policy fixed between improvements can oscillate. `careful` rounds
choose anew in every sweep: several times slower, but plain value iteration, which converges.
"""

import numpy as np

from tandem_baselines._bellman import add_to_values, completion_worths, improve
from tandem_env._compile import Array, compiled


@compiled
def iterate(
    successors: Array,
    rates: Array,
    values: Array,
    assignments: Array,
    throughput: float,
    tolerance: float,
    rounds: int,
    sweeps: int,
    careful: bool,
) -> tuple[float, float, float, int]:
    """Return the bounds, the throughput estimate to resume from, and the rounds used."""
    size, servers = assignments.shape
    surplus, holding = np.empty(size), np.empty(size)
    change, before = np.empty(size), np.empty(size)
    targets, chances = np.empty((size, servers), np.uint32), np.empty((size, servers))
    margin = 0.01 * tolerance * throughput / servers
    for used in range(rounds + 1):
        low, high, moves = improve(successors, rates, values, assignments, surplus, margin)
        if high - low <= tolerance * low or used == rounds:
            break
        if moves or used == 0:
            _describe_jumps(successors, rates, assignments, targets, chances, holding)
        for state in range(size):
            surplus[state] = (surplus[state] - throughput) * holding[state]
            change[state] = 0.0
        worths = completion_worths(successors if careful else successors[:0], values)
        for sweep in range(sweeps):
            if sweep == sweeps - 1:
                for state in range(size):
                    before[state] = change[state]
            if careful:
                _choosing_sweep(successors, rates, worths, throughput, change)
            else:
                _sweep(targets, chances, surplus, change)
        drift = 0.0
        for state in range(size):
            drift += change[state] - before[state]
        estimate = throughput / max(1 - drift / size, 1e-9)
        estimate = min(max(estimate, low, throughput / 2), high, 2 * throughput)
        growth, throughput = (estimate - throughput) / throughput, estimate
        origin = change[0] + before[0]
        for state in range(size):
            mean = (change[state] + before[state] - origin) / 2  # of two sweeps, so periodic policies settle
            change[state] = mean + (values[0, state] + mean) * growth
        add_to_values(values, change)
    return low, high, throughput, used


@compiled
def _describe_jumps(
    successors: Array, rates: Array, assignments: Array, targets: Array, chances: Array, holding: Array
) -> None:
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
