"""Value iteration over whole jobs, with several cheap sweeps of a fixed policy between improvements.

Let T[s] be the expected time for k more jobs to pass the first station. Every other completion
leads to a lower state index, so one sweep in index order takes k to k + 1 exactly, however many
ticks that needs. T comes to rise by 1 / throughput a sweep, and h = -throughput * T. The sweeps
work on the correction to h, not on h, so they lose no precision as it converges.

With rates far apart, holding the policy fixed between improvements can oscillate. `careful` rounds
choose anew in every sweep: several times slower, but plain value iteration, which converges.

With frictions a move or a repair can lead to a higher index too, so a sweep is no longer one job. The same
sweeps then add up the time that passes. They follow jumps and not ticks, so short moves do not slow them.
There `careful` rounds take half steps, and ever more of them, which comes near to policy iteration.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tandem_baselines._exact.bellman import Search, Step, add_to_values, event_worths, priced_values
from tandem_baselines._exact.improvement import improve
from tandem_env._model import Rulebook, StateSpace, clock, count_clocks
from tandem_env._support import Array, compiled, compiled_in_place, inlined

_WORK_PER_CALL = 3e8  # Python regains control this often, for progress and Ctrl-C
ROUNDS_TO_NARROW = 40


class _Pace(NamedTuple):
    rounds: int
    sweeps: int  # in each round
    careful: bool
    to_beat: float  # stop once the optimum is known to be lower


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
    rounds = max(1, min(int(_WORK_PER_CALL / round_work(space, search.book.rates)), ROUNDS_TO_NARROW))
    throughput, frictions, setbacks = search.bound, search.book.frictions, 0
    done, narrowest, narrowed_at = 0, np.inf, 0
    while True:
        longer = 1 if frictions is None else 2 ** min(setbacks, 6)
        pace = _Pace(
            min(max(rounds // longer, 1), most_rounds - done),
            _sweeps_per_round(space) * longer,
            setbacks > 0,
            0.0,
        )
        low, high, throughput, used = _iterate(search, frictions, pace, throughput)
        done += used
        yield Step(low, high, used, "value_iteration")
        if high - low < 0.99 * narrowest:
            narrowest, narrowed_at = high - low, done
        elif done - narrowed_at >= ROUNDS_TO_NARROW:
            setbacks, narrowed_at = setbacks + 1, done


def first_rounds(space: StateSpace, rates: Array, tolerance: float, to_beat: float) -> float | None:
    """The optimum on the paper's line, or 0 if it is below `to_beat`, or `None` if it takes many rounds.

    It is one compiled call, for sweeps over many small lines.
    """
    tables = space.columns, space.states, space.operating, space.successors
    found = _first_rounds(rates, tables, tolerance, _sweeps_per_round(space), to_beat)
    return None if found < 0 else found


@compiled
def _first_rounds(
    rates: Array, tables: tuple[Array, Array, Array, Array], tolerance: float, sweeps: int, to_beat: float
) -> float:
    columns, states, operating, successors = tables
    values, bound = priced_values(states, rates)
    guess = values, np.zeros((len(states), len(rates)), np.uint8), np.empty(len(states))
    search = Search(Rulebook(rates, None, columns), states, operating, successors, bound, tolerance, *guess)
    low, high, _, _ = _iterate(search, None, _Pace(ROUNDS_TO_NARROW, sweeps, False, to_beat), bound)
    if high - low <= tolerance * low:
        return min((low + min(high, bound * (1 + 1e-14))) / 2, bound)
    return 0.0 if high < to_beat else -1.0


def _sweeps_per_round(space: StateSpace) -> int:
    return min(
        (12 + space.places // 8) * (3 if space.block > 1 else 1), 200
    )  # longer buffers take more sweeps to cross


@compiled
def _iterate(
    search: Search, frictions: Array | None, pace: _Pace, throughput: float
) -> tuple[float, float, float, int]:
    """Return the bounds, the throughput estimate to resume from, and the rounds used."""
    size, servers = search.assignments.shape
    shape = size, count_clocks(search.book.rates, frictions)
    jumps = _Jumps(np.empty(shape, np.uint32), np.empty(shape), np.empty(size))
    change, times = np.empty((2, size)), np.empty((2, 0 if frictions is None else size))
    margin = 0.01 * search.tolerance * throughput / servers
    for used in range(pace.rounds + 1):
        low, high, changes = improve(search, frictions, margin)
        if high - low <= search.tolerance * low or used == pace.rounds or high < pace.to_beat:
            break
        if changes or used == 0:
            _describe_jumps(search, frictions, jumps)
        surplus = search.gains
        for state in range(size):
            surplus[state] = (surplus[state] - throughput) * jumps.holding[state]
        if frictions is None:
            if pace.careful:
                _run_choosing_sweeps(search, throughput, pace.sweeps, change)
            else:
                _run_sweeps(jumps, surplus, pace, change)
            throughput = _correct_by_jobs(search.values, change, throughput, low, high)
        else:
            if changes or used == 0:
                _run_sweeps(jumps, jumps.holding, pace, times)
            _run_sweeps(jumps, surplus, pace, change)
            throughput += _correct_by_time(search.values, change, times)
    return low, high, throughput, used


@compiled_in_place
def _run_sweeps(jumps: _Jumps, rewards: Array, pace: _Pace, sums: Array) -> None:
    """Leave in `sums` what the sweeps add up to from each state, and the same a sweep earlier."""
    for state in range(len(rewards)):
        sums[0, state] = 0.0
    for sweep in range(pace.sweeps):
        if pace.careful or sweep == pace.sweeps - 1:
            _keep_earlier(sums)
        _sweep(jumps.targets, jumps.chances, rewards, sums[0])
        for state in range(len(rewards) * pace.careful):
            sums[0, state] = (sums[0, state] + sums[1, state]) / 2


@compiled
def _run_choosing_sweeps(search: Search, throughput: float, sweeps: int, sums: Array) -> None:
    worths = event_worths(search.successors, search.values, np.arange(len(search.states)))
    for state in range(len(worths)):
        sums[0, state] = 0.0
    for _ in range(sweeps):
        _keep_earlier(sums)
        _choosing_sweep(search.successors, search.book.rates, worths, throughput, sums[0])


@inlined
def _keep_earlier(sums: Array) -> None:
    for state in range(sums.shape[1]):
        sums[1, state] = sums[0, state]


@compiled
def _correct_by_time(values: Array, sums: Array, times: Array) -> float:
    """Take out the error in the throughput, which is the last sweep's surplus over its duration."""
    surplus = duration = 0.0
    for state in range(sums.shape[1]):
        surplus += sums[0, state] - sums[1, state]
        duration += times[0, state] - times[1, state]
    error, change = surplus / duration, sums[0]
    origin = sums[0, 0] + sums[1, 0] - error * (times[0, 0] + times[1, 0])
    for state in range(len(change)):
        change[state] = (
            sums[0, state] + sums[1, state] - error * (times[0, state] + times[1, state]) - origin
        ) / 2
    add_to_values(values, change)
    return error


@compiled
def _correct_by_jobs(values: Array, sums: Array, throughput: float, low: float, high: float) -> float:
    """Read a better throughput from the last sweep's drift, move the values to match, and return it."""
    change, before = sums[0], sums[1]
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


@compiled_in_place
def _describe_jumps(search: Search, frictions: Array | None, jumps: _Jumps) -> None:
    rates, columns = search.book.rates, search.book.columns
    for row in range(len(search.states)):
        state, operating, assignment = search.states[row], search.operating[row], search.assignments[row]
        targets, chances, total = jumps.targets[row], jumps.chances[row], 0.0
        for number in range(len(targets)):
            kind, j, rate = clock(rates, frictions, state, operating, assignment, number)
            targets[number], chances[number] = search.successors[row, columns[kind, j]] if rate else 0, rate
            total += rate
            if frictions is not None and number == len(rates) - 1 and total == 0 and _has_work(operating):
                # Servers that all wait might wait for ever. A jump back to the state lets a sweep pass on.
                targets[0] = row
                chances[0] = total = search.bound
        jumps.holding[row] = 1 / total
        for number in range(len(targets)):
            chances[number] *= jumps.holding[row]


@inlined
def _has_work(operating: Array) -> bool:
    count = 0
    for flag in operating:
        count += flag
    return count > 0


@compiled_in_place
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
