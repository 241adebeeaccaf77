"""Direct solution of a policy's linear equations, without a subtraction.

This factors `leak * I - Q` for a generator Q by removing one state at a time, and takes each pivot
as a sum of rates (Grassmann, Taksar and Heyman's rule). No digit cancels, so it stays accurate for
long buffers and extreme rates, where a library LU does not. The tiny leak keeps the matrix regular
when a policy stalls or has several closed classes. States go in nested-dissection order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tandem_env._process import StateSpace
from tandem_env._support import Array, allocating

MAX_ENTRIES = 60_000_000  # in each triangle; an entry costs 24 bytes in all
LEAK = 1e-200  # slower than anything a line does, so this is the limit of a long run
_WORK_PER_CALL = 2e8  # Python regains control this often, so Ctrl-C works


class Pattern(NamedTuple):
    """Where the factors may be nonzero, with states numbered by their turn."""

    order: Array
    targets: Array
    lower_starts: Array
    lower: Array
    upper_starts: Array
    upper: Array
    stops: Array


class Factors(NamedTuple):
    lower_rates: Array
    upper_chances: Array
    pivots: Array
    leaks: Array


def rough_work(space: StateSpace) -> float:
    """About how many multiplications one factoring takes, from the size of the first cut."""
    cut = space.cross_section
    return float(5 * len(space) * (cut + 4) + 2 * cut**3)


def pattern_for(space: StateSpace) -> Pattern | None:
    """None if the factors would pass `MAX_ENTRIES`."""
    return _small_pattern(space) if len(space) < 2000 else _large_pattern(space)


def pattern_within(space: StateSpace, kept: Array | slice = slice(None)) -> Pattern | None:
    """The same for some of the states, numbered anew. Events that lead out of them are left out."""
    if space.cross_section**2 > MAX_ENTRIES:
        return None
    counts = np.ascontiguousarray(space.states[kept, : space.layout.gaps])
    order = np.argsort(_dissection_keys(counts, counts.max(axis=0)), kind="stable").astype(np.int32)
    turn = np.full(len(space) + 1, -1, np.int32)  # the extra entry maps "no successor" to itself
    rows = np.arange(len(space))[kept][order]
    turn[rows] = np.arange(len(rows))
    targets = np.ascontiguousarray(turn[space.successors[rows]])
    earlier = np.full((len(rows), 2 * targets.shape[1]), -1, np.int32)
    # Several moves can lead to one state, but each has its reverse, so none is lost here.
    for event, target in enumerate(targets.T):
        (source,) = np.nonzero(target >= 0)
        earlier[source, 2 * event] = target[source]
        earlier[target[source], 2 * event + 1] = source
    fits, lower_starts, lower, upper_starts, upper = _fill(earlier, MAX_ENTRIES)
    if not fits:
        return None
    work = np.cumsum(np.diff(lower_starts).astype(float) ** 2)
    stops = np.append(np.searchsorted(work, np.arange(0, work[-1], _WORK_PER_CALL)[1:]), len(rows))
    return Pattern(order, targets, lower_starts, lower, upper_starts, upper, stops)


_small_pattern = lru_cache(maxsize=256)(pattern_within)
_large_pattern = lru_cache(maxsize=1)(pattern_within)


def factor(pattern: Pattern, speeds: Array, leak: float) -> Factors:
    size, entries = len(pattern.order), len(pattern.lower)
    factors = Factors(np.empty(entries), np.empty(entries), np.empty(size), np.full(size, leak))
    start = 0
    for stop in pattern.stops.tolist():
        _eliminate(pattern, factors, speeds, start, stop)
        start = stop
    return factors


@allocating
def small_time_shares(pattern: Pattern, speeds: Array) -> Array:
    """`factor` and `time_shares` for compiled callers. Ctrl-C cannot stop it, so keep it to small lines."""
    size, entries = len(pattern.order), len(pattern.lower)
    factors = Factors(np.empty(entries), np.empty(entries), np.empty(size), np.full(size, LEAK))
    _eliminate(pattern, factors, speeds, 0, size)
    return time_shares(pattern, factors)


@allocating
def _dissection_keys(states: Array, tops: Array) -> Array:
    """Halve the longest side of a state's box until the state lies on a cut; cuts sort after halves."""
    gaps = states.shape[1]
    keys, low, high = np.empty(len(states)), np.empty_like(tops), np.empty_like(tops)
    for state in range(len(states)):
        for k in range(gaps):  # assigning to a slice takes seconds to compile
            low[k], high[k] = 0, tops[k]
        key, scale = 0.0, 1.0
        while True:
            side = 0
            for k in range(gaps):
                if high[k] - low[k] > high[side] - low[side]:
                    side = k
            middle = (low[side] + high[side]) // 2
            scale /= 3
            if states[state, side] == middle:
                keys[state] = key + 2 * scale
                break
            if states[state, side] < middle:
                high[side] = middle - 1
            else:
                key, low[side] = key + scale, middle + 1
    return keys


@allocating
def _fill(neighbours: Array, limit: int) -> tuple[bool, Array, Array, Array, Array]:
    """Walk the elimination tree twice: to count each row's entries, then to list them."""
    size = len(neighbours)
    parent, seen = np.full(size, -1, np.int32), np.empty(size, np.int32)
    lower_starts, upper_starts = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    upper, cursor = np.empty(0, np.uint32), upper_starts
    for listing in (False, True):
        seen[:] = -1
        entries = 0
        for row in range(size):
            for state in neighbours[row]:
                while 0 <= state < row and seen[state] != row:
                    seen[state] = row
                    entries += 1
                    if listing:
                        upper[cursor[state]] = row
                        cursor[state] += 1
                    else:
                        upper_starts[state + 1] += 1
                    if parent[state] < 0:
                        parent[state] = row
                    state = parent[state]
            lower_starts[row + 1] = entries
            if entries > limit:
                return False, lower_starts, upper, upper_starts, upper
        if not listing:
            upper_starts = np.cumsum(upper_starts)
            upper, cursor = np.empty(entries, np.uint32), upper_starts.copy()
    lower, cursor = np.empty_like(upper), lower_starts.copy()
    for state in range(size):
        for row in upper[upper_starts[state] : upper_starts[state + 1]]:
            lower[cursor[row]] = state
            cursor[row] += 1
    return True, lower_starts, lower, upper_starts, upper


@allocating
def _eliminate(pattern: Pattern, factors: Factors, speeds: Array, start: int, stop: int) -> None:
    """Reroute each state's moves into removed states to wherever those lead."""
    order, targets, lower_starts, lower, upper_starts, upper, _ = pattern
    lower_rates, upper_chances, pivots, leaks = factors
    rates = np.zeros(len(order))
    for row in range(start, stop):
        for event in range(targets.shape[1]):
            if targets[row, event] >= 0:
                rates[targets[row, event]] = speeds[order[row], event]
        leak = leaks[row]
        for entry in range(lower_starts[row], lower_starts[row + 1]):
            removed = lower[entry]
            lower_rates[entry] = rate = rates[removed]
            if rate > 0:
                rates[removed] = 0.0
                leak += rate * leaks[removed]
                for onward in range(upper_starts[removed], upper_starts[removed + 1]):
                    rates[upper[onward]] += rate * upper_chances[onward]
        rates[row] = 0.0
        pivot = leak
        for entry in range(upper_starts[row], upper_starts[row + 1]):
            pivot += rates[upper[entry]]
        pivots[row], leaks[row], inverse = pivot, leak / pivot, 1 / pivot
        for entry in range(upper_starts[row], upper_starts[row + 1]):
            upper_chances[entry] = rates[upper[entry]] * inverse
            rates[upper[entry]] = 0.0


@allocating
def accumulated(pattern: Pattern, factors: Factors, rewards: Array) -> Array:
    """From each state, the reward earned until the leak ends the run."""
    order, _, lower_starts, lower, upper_starts, upper, _ = pattern
    lower_rates, upper_chances, pivots, _ = factors
    values, result = np.empty(len(order)), np.empty(len(order))
    for row in range(len(order)):
        total = rewards[order[row]]
        for entry in range(lower_starts[row], lower_starts[row + 1]):
            total += lower_rates[entry] * values[lower[entry]]
        values[row] = total / pivots[row]
    for row in range(len(order) - 1, -1, -1):
        total = values[row]
        for entry in range(upper_starts[row], upper_starts[row + 1]):
            total += upper_chances[entry] * values[upper[entry]]
        values[row] = result[order[row]] = total
    return result


@allocating
def time_shares(pattern: Pattern, factors: Factors) -> Array:
    """The part of the time spent in each state, from the empty line until the leak ends the run."""
    order, _, lower_starts, lower, upper_starts, upper, _ = pattern
    lower_rates, upper_chances, pivots, _ = factors
    inflow, result = (order == 0) * 1.0, np.empty(len(order))
    for row in range(len(order)):
        if inflow[row] > 0:
            for entry in range(upper_starts[row], upper_starts[row + 1]):
                inflow[upper[entry]] += inflow[row] * upper_chances[entry]
    for row in range(len(order) - 1, -1, -1):
        result[order[row]] = time = inflow[row] / pivots[row]
        for entry in range(lower_starts[row], lower_starts[row + 1]):
            inflow[lower[entry]] += time * lower_rates[entry]
    result /= result.sum()
    return result
