"""The improvement step: each state's best assignment under the present values, and the bounds."""

from typing import NamedTuple

import numpy as np

from tandem_baselines._exact.bellman import Search, event_worth, is_frictionless
from tandem_baselines._policies import Matching, best_assignment, new_matching
from tandem_env._rules import LineRecord, Moment, server_clock, station_clock
from tandem_env._support import Array, compilable, compiled, in_parts

_ROUNDING = 1e-15
_PART = 2**13  # states for a thread at a time; each takes far longer here than in a sweep
_SIDE_BY_SIDE = 128  # states, so that the loops over them use vector instructions
# For those states: one server's best station, its gain there and where it is; and sums over the servers.
_COLUMNS = {"place": int, "best": float, "kept": float, "gain": float, "most": float, "size": float}
_SUMS = np.dtype((np.record, [(name, kind, _SIDE_BY_SIDE) for name, kind in _COLUMNS.items()]))


class Block(NamedTuple):
    """Scratch space: each completion's worth in those states, and one of `_SUMS`."""

    worths: Array
    sums: Array


def new_block(line: LineRecord) -> Block:
    return Block(np.empty((len(line.stations), _SIDE_BY_SIDE)), np.empty(1, _SUMS))


def improve(search: Search, throughput: float) -> tuple[float, float, int]:
    """Give each state its best assignment; return the two bounds and the number of changes.

    An assignment changes only to gain more than a margin, so ties cannot cycle. The upper bound covers
    idling.
    """
    line = search.line

    def part(start: int, stop: int) -> tuple[float, float, int]:
        if is_frictionless(line):
            return improve_each_server(search, throughput, start, stop, new_block(line))
        worths, best = np.empty(len(line.events)), np.empty(len(line.rates), np.uint8)
        return _improve_jointly(search, throughput, start, stop, worths, best, new_matching(line))

    lows, highs, changes = zip(*in_parts(part, len(search.gains), search.threads, _PART), strict=True)
    return min(lows), max(highs), sum(changes)


@compilable
def _margin(tolerance: float, throughput: float, servers: int) -> float:
    return 0.01 * tolerance * max(throughput, 0.0) / servers


@compilable
def _worth(search: Search, row: int, event: int) -> float:
    """An event that cannot happen is worth -inf."""
    successor = search.successors[row, event]
    worth = event_worth(search.values, row, max(successor, 0), event)
    return worth if successor >= 0 else -np.inf


@compiled
def improve_each_server(
    search: Search, throughput: float, start: int, stop: int, block: Block
) -> tuple[float, float, int]:
    """Without frictions. Nobody idles by choice here (Lemma 2.1)."""
    rates, sums, low, high, changes = search.line.rates, block.sums[0], np.inf, 0.0, 0
    margin = _margin(search.tolerance, throughput, len(rates))
    for first in range(start, stop, _SIDE_BY_SIDE):
        count = min(_SIDE_BY_SIDE, stop - first)
        for j in range(len(block.worths)):
            for k in range(count):
                block.worths[j, k] = _worth(search, first + k, j)
        for k in range(count):
            sums.gain[k] = sums.most[k] = sums.size[k] = 0.0
        for server in range(len(rates)):
            _weigh_stations(rates[server], search.assignments[first:, server], count, block)
            for k in range(count):
                if sums.best[k] > sums.kept[k] + margin:
                    search.assignments[first + k, server], search.changed[first + k] = sums.place[k], True
                    sums.kept[k], changes = sums.best[k], changes + 1
            for k in range(count):
                kept = sums.kept[k] if sums.kept[k] > -np.inf else 0.0
                sums.gain[k] += kept
                sums.size[k] += abs(kept)
                sums.most[k] += max(sums.best[k], 0.0)
        if search.line.has_machines:
            _add_automatic(search, first, count, block)
        for k in range(count):
            search.gains[first + k] = sums.gain[k]
            low, high = (
                min(low, sums.gain[k] - sums.size[k] * search.line.clocks * _ROUNDING),
                max(high, sums.most[k]),
            )
    return low, high * (1 + search.line.clocks * _ROUNDING), changes


@compilable
def _weigh_stations(rates: Array, held: Array, count: int, block: Block) -> None:
    """For one server. On a tie the later station is best."""
    sums = block.sums[0]
    for k in range(count):
        j = max(held[k] - 1, 0)
        sums.best[k], sums.kept[k] = -np.inf, rates[j] * block.worths[j, k] if held[k] else -np.inf
    for j in range(len(rates) - 1, -1, -1):
        rate = rates[j]
        for k in range(count if rate > 0 else 0):
            value, best, place = rate * block.worths[j, k], sums.best[k], sums.place[k]
            sums.best[k], sums.place[k] = max(best, value), j + 1 if value > best else place


@compilable
def _add_automatic(search: Search, first: int, count: int, block: Block) -> None:
    line, sums = search.line, block.sums[0]
    for number in range(len(line.rates), line.clocks):
        for k in range(count):
            j, rate = station_clock(
                line, Moment(search.states[first + k], search.operating[first + k]), number
            )
            term = rate * max(block.worths[j, k], -1e300)
            sums.gain[k] += term
            sums.size[k] += abs(term)
            sums.most[k] += term + abs(term) * _ROUNDING


@compiled
def _improve_jointly(
    search: Search, throughput: float, start: int, stop: int, worths: Array, best: Array, matching: Matching
) -> tuple[float, float, int]:
    line, low, high, changes = search.line, np.inf, 0.0, 0
    margin = _margin(search.tolerance, throughput, len(best))
    for row in range(start, stop):
        now, held = Moment(search.states[row], search.operating[row]), search.assignments[row]
        for event in range(len(worths)):
            worths[event] = _worth(search, row, event)
        most = best_assignment(line, now.state, worths, margin, best, matching)
        gain, size = _servers_gain(line, now, held, worths)
        # On a tie, a server that can be kept within the mask is.
        if most > gain + margin or _count_idle(best) < _count_idle(held):
            for server in range(len(held)):
                held[server] = best[server]
            gain, size = _servers_gain(line, now, held, worths)
            search.changed[row], changes = True, changes + 1
        most += len(held) * margin
        for number in range(len(held), line.clocks):
            event, rate = station_clock(line, now, number)
            term = rate * max(worths[event], -1e300)
            gain, most, size = gain + term, most + term, size + abs(term)
        search.gains[row], rounding = gain, size * line.clocks * _ROUNDING
        low, high = min(low, gain - rounding), max(high, most + rounding)
    return low, high, changes


@compilable
def _servers_gain(line: LineRecord, now: Moment, assignment: Array, worths: Array) -> tuple[float, float]:
    """With the sum of its terms' sizes, for the rounding."""
    gain = size = 0.0
    for server in range(len(assignment)):
        event, rate = server_clock(line, now, assignment, server)
        term = rate * max(worths[event], -1e300)  # a clock at rest has the rate 0
        gain, size = gain + term, size + abs(term)
    return gain, size


@compilable
def _count_idle(assignment: Array) -> int:
    count = 0
    for station in assignment:
        count += station == 0
    return count
