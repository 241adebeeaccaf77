"""The assignment that gains most, given what each event is worth, on a line with frictions.

Every server has an outside option: to help, to move or to wait. Each station has one place for a leader, who
earns its whole rate. So the choice is a bipartite matching of servers to those places. If a faster server is
counted as a helper, the true gain is only higher, so the best matching is the best assignment.
"""

from typing import NamedTuple

import numpy as np

from tandem_env._model import ARRIVE, FINISH, MOVE_RATE, TEAMWORK, has_moves, is_at
from tandem_env._support import Array, compiled, inlined, pickled_part


@pickled_part
class Scratch(NamedTuple):
    numbers: Array
    places: Array


@compiled
def scratch_for(rates: Array) -> Scratch:
    size = max(rates.shape[0], rates.shape[1]) + 1
    return Scratch(np.empty((4, size)), np.empty((3, size), np.int64))


@inlined
def best_assignment(
    rates: Array,
    frictions: Array,
    state: Array,
    worths: Array,
    margin: float,
    assignment: Array,
    scratch: Scratch,
) -> float:
    """Fill in the assignment, and return the servers' gain, to within `margin` for each.

    `worths` is by kind and station, with -inf for a station that does not operate. Nobody moves to gain
    less than `margin`, or stops working to save less.
    """
    outside, gain, moves = scratch.numbers[3], 0.0, has_moves(frictions)
    for server in range(len(rates)):
        best, place = _outside_option(rates, frictions, state, worths, margin, server)
        outside[server], assignment[server] = best, place
        gain += best
    if moves:
        return gain + _lead_where_they_are(rates, state, worths, outside, assignment)
    return gain + _match_leaders(rates, worths, outside, assignment, scratch)


@inlined
def _outside_option(
    rates: Array, frictions: Array, state: Array, worths: Array, margin: float, server: int
) -> tuple[float, int]:
    best, place = -1.0, 0
    for j in range(rates.shape[1] - 1, -1, -1):
        rate, worth = rates[server, j], worths[FINISH, j]
        if rate == 0:
            continue
        if not is_at(frictions, state, server, j):
            value = frictions[MOVE_RATE, j] * worths[ARRIVE + server, j] - margin
            value = value if value > 0 else -1.0
        elif worth == -np.inf:
            value = 0.0 if has_moves(frictions) else -1.0
        else:
            value = frictions[TEAMWORK, j] * rate * max(worth, 0.0) if rate * worth > -margin else -1.0
        if value > best:
            best, place = value, j + 1
    return max(best, 0.0), place


@inlined
def _extra_as_leader(rates: Array, worths: Array, outside: Array, server: int, j: int) -> float:
    if j >= rates.shape[1] or worths[FINISH, j] <= 0:
        return 0.0
    return float(max(rates[server, j] * worths[FINISH, j] - outside[server], 0.0))


@inlined
def _lead_where_they_are(
    rates: Array, state: Array, worths: Array, outside: Array, assignment: Array
) -> float:
    """With move times a server can lead at one station only, so each station just takes its best."""
    posts, gain = state[rates.shape[1] - 1 :], 0.0
    for server in range(len(rates)):
        j = posts[server] - 1
        extra = _extra_as_leader(rates, worths, outside, server, j)
        leads = extra > 0
        for other in range(len(rates)):
            if leads and other != server and posts[other] == j + 1:
                rival = _extra_as_leader(rates, worths, outside, other, j)
                leads = extra > rival or (extra == rival and server < other)
        if leads:
            assignment[server] = j + 1
            gain += extra
    return gain


@inlined
def _match_leaders(rates: Array, worths: Array, outside: Array, assignment: Array, scratch: Scratch) -> float:
    """The Hungarian method, by shortest augmenting paths. Servers and places count from 1 here."""
    server_duals, place_duals, distances = scratch.numbers[0], scratch.numbers[1], scratch.numbers[2]
    holders, previous, reached = scratch.places[0], scratch.places[1], scratch.places[2]
    size, gain = len(holders), 0.0
    for place in range(size):
        server_duals[place], place_duals[place], holders[place] = 0.0, 0.0, 0
    for newcomer in range(1, len(rates) + 1):
        for place in range(size):
            distances[place], reached[place] = np.inf, 0
        holders[0], here = newcomer, 0
        while holders[here]:
            reached[here], server, step, nearest = 1, holders[here], np.inf, 0
            for place in range(1, size):
                if not reached[place]:
                    cost = -_extra_as_leader(rates, worths, outside, server - 1, place - 1)
                    if cost - server_duals[server] - place_duals[place] < distances[place]:
                        distances[place], previous[place] = (
                            cost - server_duals[server] - place_duals[place],
                            here,
                        )
                    if distances[place] < step or nearest == 0:
                        step, nearest = distances[place], place
            for place in range(size):
                if reached[place]:
                    server_duals[holders[place]] += step
                    place_duals[place] -= step
                else:
                    distances[place] -= step
            here = nearest
        while here:
            holders[here], here = holders[previous[here]], previous[here]
    for place in range(1, size):
        extra = (
            _extra_as_leader(rates, worths, outside, holders[place] - 1, place - 1) if holders[place] else 0.0
        )
        if extra > 0:
            assignment[holders[place] - 1] = place
            gain += extra
    return gain
