"""The improvement step: each state's best assignment under the present values, and the bounds."""

import numpy as np

from tandem_baselines._exact.bellman import Search, event_worth
from tandem_baselines._policies import Matching, best_assignment, new_matching
from tandem_env._rules import LineRecord, Moment, server_clock, station_clock
from tandem_env._support import Array, compilable, compiled, in_parts, inlined

_ROUNDING = 1e-15


def improve(search: Search, throughput: float) -> tuple[float, float, int]:
    """Give each state its best assignment; return the two bounds and the number of changes.

    An assignment changes only to gain more than a margin, so ties cannot cycle. The upper bound covers
    idling.
    """
    line = search.line

    def part(start: int, stop: int) -> tuple[float, float, int]:
        worths = np.empty(len(line.events))
        if not line.has_frictions:
            return improve_each_server(search, throughput, start, stop, worths)
        best = np.empty(len(line.rates), np.uint8)
        return _improve_jointly(search, throughput, start, stop, worths, best, new_matching(line))

    lows, highs, changes = zip(*in_parts(part, len(search.gains), search.threads), strict=True)
    return min(lows), max(highs), sum(changes)


@compilable
def _margin(tolerance: float, throughput: float, servers: int) -> float:
    return 0.01 * tolerance * max(throughput, 0.0) / servers


@inlined
def _list_worths(successors: Array, values: Array, row: int, worths: Array) -> None:
    """An event that cannot happen is worth -inf."""
    for event in range(len(worths)):
        successor = successors[row, event]
        worth = event_worth(values, row, max(successor, 0), event)
        worths[event] = worth if successor >= 0 else -np.inf


@compiled
def improve_each_server(
    search: Search, throughput: float, start: int, stop: int, worths: Array
) -> tuple[float, float, int]:
    """On the paper's line. Nobody idles by choice here (Lemma 2.1)."""
    rates, low, high, changes = search.line.rates, np.inf, 0.0, 0
    margin = _margin(search.tolerance, throughput, len(rates))
    for row in range(start, stop):
        _list_worths(search.successors, search.values, row, worths)
        gain = most = size = 0.0
        for server in range(len(rates)):
            held, best, kept, place = search.assignments[row, server], -np.inf, -np.inf, 0
            for j in range(len(worths) - 1, -1, -1):
                value = rates[server, j] * worths[j] if rates[server, j] > 0 else -np.inf
                kept, place = value if held == j + 1 else kept, j + 1 if value > best else place
                best = max(best, value)
            if best > kept + margin:
                search.assignments[row, server], search.changed[row] = place, True
                kept, changes = best, changes + 1
            kept = kept if kept > -np.inf else 0.0
            gain, size, most = gain + kept, size + abs(kept), most + max(best, 0.0)
        search.gains[row] = gain
        low, high = min(low, gain - size * len(rates) * _ROUNDING), max(high, most)
    return low, high * (1 + len(rates) * _ROUNDING), changes


@compiled
def _improve_jointly(
    search: Search, throughput: float, start: int, stop: int, worths: Array, best: Array, matching: Matching
) -> tuple[float, float, int]:
    line, low, high, changes = search.line, np.inf, 0.0, 0
    margin = _margin(search.tolerance, throughput, len(best))
    for row in range(start, stop):
        now, held = Moment(search.states[row], search.operating[row]), search.assignments[row]
        _list_worths(search.successors, search.values, row, worths)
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
            term = rate * worths[event]
            gain, most, size = gain + term, most + term, size + abs(term)
        search.gains[row], rounding = gain, size * line.clocks * _ROUNDING
        low, high = min(low, gain - rounding), max(high, most + rounding)
    return low, high, changes


@inlined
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
