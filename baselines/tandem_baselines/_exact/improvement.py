"""The improvement step: each state's best assignment under the present values, and the bounds."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._exact.bellman import Search, event_worth
from tandem_baselines._policies import best_assignment, scratch_for
from tandem_env._model import count_clocks, server_clock, station_clock
from tandem_env._support import Array, compiled, compiled_in_place, in_parts, inlined

_ROUNDING = 1e-15
_BLOCK = 128  # states that are worked on side by side, with vector instructions and no branches


def improve(search: Search, throughput: float) -> tuple[float, float, int]:
    """Give each state its best assignment; return the two bounds and the number of changes.

    An assignment changes only to gain more than a margin, so ties cannot cycle. The upper bound covers
    idling.
    """
    frictions = search.book.frictions
    if frictions is None:
        part = partial(improve_each_server, search, throughput)
    else:
        part = partial(_improve_jointly, search, frictions, throughput)
    lows, highs, changes = zip(*in_parts(part, len(search.gains), search.threads), strict=True)
    return min(lows), max(highs), sum(changes)


@inlined
def _margin(search: Search, throughput: float) -> float:
    return 0.01 * search.tolerance * max(throughput, 0.0) / len(search.book.rates)


class _Block(NamedTuple):
    """For a run of states: one server's best choice and its present one; and sums over the servers."""

    best: Array
    place: Array
    kept: Array
    held: Array
    gain: Array
    most: Array
    size: Array


@compiled
def improve_each_server(search: Search, throughput: float, start: int, stop: int) -> tuple[float, float, int]:
    """On the paper's line. Nobody idles by choice here (Lemma 2.1)."""
    room = np.empty((7 + search.book.rates.shape[1], _BLOCK))
    return _improve_blocks(search, _margin(search, throughput), start, stop, room)


@inlined
def _improve_blocks(
    search: Search, margin: float, start: int, stop: int, room: Array
) -> tuple[float, float, int]:
    block, worths = _Block(room[0], room[1], room[2], room[3], room[4], room[5], room[6]), room[7:]
    servers, low, high, changes = len(search.book.rates), np.inf, 0.0, 0
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        _list_worths(search, first, count, worths)
        for k in range(count):
            block.gain[k] = block.most[k] = block.size[k] = 0.0
        for server in range(servers):
            _list_choices(search, server, first, count, worths, block)
            changes += _take_choices(search, server, first, count, margin, block)
        for k in range(count):
            search.gains[np.uint64(first + k)] = block.gain[k]
            low, high = (
                min(low, block.gain[k] - block.size[k] * servers * _ROUNDING),
                max(high, block.most[k]),
            )
    return low, high * (1 + servers * _ROUNDING), changes


@inlined
def _list_worths(search: Search, first: int, count: int, worths: Array) -> None:
    for j in range(len(worths)):
        for k in range(count):
            state = np.uint64(first + k)
            successor = search.successors[state, j]
            worth = event_worth(search.values, state, np.uint64(max(successor, 0)), j)
            worths[j, k] = worth if successor >= 0 else -np.inf


@inlined
def _list_choices(search: Search, server: int, first: int, count: int, worths: Array, block: _Block) -> None:
    best, place, kept, held = block.best, block.place, block.kept, block.held
    for k in range(count):
        best[k], kept[k], held[k] = -np.inf, -np.inf, search.assignments[np.uint64(first + k), server]
    for j in range(len(worths) - 1, -1, -1):
        rate, station = search.book.rates[server, j], j + 1.0
        for k in range(count * (rate > 0)):
            value, so_far, chosen, present = rate * worths[j, k], best[k], place[k], kept[k]
            best[k], place[k] = max(so_far, value), station if value > so_far else chosen
            kept[k] = value if held[k] == station else present


@inlined
def _take_choices(search: Search, server: int, first: int, count: int, margin: float, block: _Block) -> int:
    changes = 0
    for k in range(count):
        if block.best[k] > block.kept[k] + margin:
            block.kept[k], search.changed[first + k], changes = block.best[k], True, changes + 1
            search.assignments[first + k, server] = block.place[k]
    for k in range(count):
        kept = block.kept[k] if block.kept[k] > -np.inf else 0.0
        block.gain[k] += kept
        block.size[k] += abs(kept)
        block.most[k] += max(block.best[k], 0.0)
    return changes


def _improve_jointly(
    search: Search, frictions: Array, throughput: float, start: int, stop: int
) -> tuple[float, float, int]:
    rates = search.book.rates
    worths, best = np.zeros(search.book.columns.shape), np.empty(len(rates), np.uint8)
    room = np.argwhere(search.book.columns >= 0).copy(), worths, best, scratch_for(rates)
    return _improve_states(search, frictions, _margin(search, throughput), start, stop, room)


@compiled_in_place
def _improve_states(
    search: Search, frictions: Array, margin: float, start: int, stop: int, room: tuple[Any, ...]
) -> tuple[float, float, int]:
    events, worths, best, scratch = room
    rates, low, high, changes = search.book.rates, np.inf, 0.0, 0
    clocks = count_clocks(rates, frictions)
    for row in range(np.uint64(start), np.uint64(stop)):
        state, operating, held = search.states[row], search.operating[row], search.assignments[row]
        for event in range(len(events)):
            successor = search.successors[row, event]
            worth = event_worth(search.values, row, np.uint64(max(successor, 0)), event)
            worths[np.uint64(events[event, 0]), np.uint64(events[event, 1])] = (
                worth if successor >= 0 else -np.inf
            )
        most = best_assignment(rates, frictions, state, worths, margin, best, scratch)
        gain, size = _servers_gain(rates, frictions, state, operating, held, worths)
        # On a tie, a server that can be kept within the mask is.
        if most > gain + margin or _count_idle(best) < _count_idle(held):
            for server in range(len(held)):
                held[server] = best[server]
            gain, size = _servers_gain(rates, frictions, state, operating, held, worths)
            search.changed[row], changes = True, changes + 1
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
        term = rate * max(worths[np.uint64(kind), np.uint64(j)], -1e300)  # a clock at rest has the rate 0
        gain, size = gain + term, size + abs(term)
    return gain, size


@inlined
def _count_idle(assignment: Array) -> int:
    count = 0
    for station in assignment:
        count += station == 0
    return count
