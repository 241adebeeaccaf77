"""The improvement step: each state's best assignment under the present values, and the bounds."""

import numpy as np

from tandem_baselines._exact.bellman import Search, event_worth
from tandem_baselines._policies import Scratch, best_assignment, scratch_for
from tandem_env._model import count_clocks, server_clock, station_clock
from tandem_env._support import Array, compiled, inlined

_ROUNDING = 1e-15


@compiled
def improve(search: Search, frictions: Array | None, margin: float) -> tuple[float, float, int]:
    """Give each state its best assignment; return the two bounds and the number of changes.

    An assignment changes only to gain more than `margin`, so ties cannot cycle. The upper bound covers
    idling.
    """
    if frictions is None:
        return _improve_each_server(search, margin)
    return _improve_jointly(search, frictions, margin)


@compiled
def _improve_each_server(search: Search, margin: float) -> tuple[float, float, int]:
    """Nobody idles by choice here (Lemma 2.1)."""
    rates, successors, values = search.book.rates, search.successors, search.values
    assignments, gains = search.assignments, search.gains
    servers, stations = rates.shape
    worths = np.empty(stations)
    low, high, moves = np.inf, 0.0, 0
    for state in range(len(successors)):
        for station in range(stations):
            successor = successors[state, station]
            worths[station] = event_worth(values, state, successor, station) if successor >= 0 else -np.inf
        gain = most = size = 0.0
        for server in range(servers):
            best, place = -np.inf, 0
            for station in range(stations - 1, -1, -1):
                value = rates[server, station] * worths[station]
                better = (rates[server, station] > 0) & (value > best)
                best, place = (value, station + 1) if better else (best, place)
            if place == 0:
                continue
            most += max(best, 0.0)
            held = assignments[state, server]
            kept = rates[server, held - 1] * worths[held - 1] if held else -np.inf
            if best > kept + margin:
                assignments[state, server], kept = place, best
                moves += 1
            gain += kept
            size += abs(kept)
        gains[state] = gain
        low, high = min(low, gain - size * servers * _ROUNDING), max(high, most)
    return low, high * (1 + servers * _ROUNDING), moves


@compiled
def _improve_jointly(search: Search, frictions: Array, margin: float) -> tuple[float, float, int]:
    rates = search.book.rates
    worths, best = np.zeros(search.book.columns.shape), np.empty(len(rates), np.uint8)
    events = np.argwhere(search.book.columns >= 0)
    return _improve_states(search, frictions, margin, events, worths, best, scratch_for(rates))


@inlined
def _improve_states(
    search: Search,
    frictions: Array,
    margin: float,
    events: Array,
    worths: Array,
    best: Array,
    scratch: Scratch,
) -> tuple[float, float, int]:
    rates, low, high, changes = search.book.rates, np.inf, 0.0, 0
    clocks = count_clocks(rates, frictions)
    for row in range(len(search.states)):
        state, operating, held = search.states[row], search.operating[row], search.assignments[row]
        for event in range(len(events)):
            successor = search.successors[row, event]
            worth = event_worth(search.values, row, successor, event) if successor >= 0 else -np.inf
            worths[events[event, 0], events[event, 1]] = worth
        most = best_assignment(rates, frictions, state, worths, margin, best, scratch)
        gain, size = _servers_gain(rates, frictions, state, operating, held, worths)
        # On a tie, a server that can be kept within the mask is.
        if most > gain + margin or _count_idle(best) < _count_idle(held):
            for server in range(len(held)):
                held[server] = best[server]
            gain, size = _servers_gain(rates, frictions, state, operating, held, worths)
            changes += 1
        most += len(rates) * margin
        for place in range(clocks - len(rates)):
            kind, j, rate = station_clock(frictions, state, place)
            gain, most, size = (
                gain + rate * worths[kind, j],
                most + rate * worths[kind, j],
                size + abs(rate * worths[kind, j]),
            )
        search.gains[row], rounding = gain, size * clocks * _ROUNDING
        low, high = min(low, gain - rounding), max(high, most + rounding)
    return low, high, changes


@inlined
def _servers_gain(
    rates: Array, frictions: Array, state: Array, operating: Array, assignment: Array, worths: Array
) -> tuple[float, float]:
    """With the sum of its terms' sizes, for the rounding."""
    gain = size = 0.0
    for server in range(len(rates)):
        kind, j, rate = server_clock(rates, frictions, state, operating, assignment, server)
        term = rate * worths[kind, j] if rate > 0 else 0.0
        gain, size = gain + term, size + abs(term)
    return gain, size


@inlined
def _count_idle(assignment: Array) -> int:
    count = 0
    for station in assignment:
        count += station == 0
    return count
