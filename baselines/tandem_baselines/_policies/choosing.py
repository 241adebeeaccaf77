"""The assignment that gains most, given what each event is worth, on a line with frictions.

Every server has an outside option: to help, to move or to wait. Each station has one place for a leader, who
earns its whole rate. So the choice is a bipartite matching of servers to those places. If a faster server is
counted as a helper, the true gain is only higher, so the best matching is the best assignment.
"""

from typing import Any, NamedTuple

import numpy as np

from tandem_env._model import ARRIVE, FINISH, MOVE_RATE, TEAMWORK, has_moves
from tandem_env._support import Array, inlined, pickled_part


@pickled_part
class Scratch(NamedTuple):
    numbers: Array
    places: Array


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
    posts = state[rates.shape[1] - 1 :]
    for server in range(len(rates)):
        if moves:
            best, place = _help_or_move(rates, frictions, worths, margin, server, posts[server])
        else:
            best, place = _help_anywhere(rates, frictions, worths, margin, server)
        outside[server], assignment[server] = max(best, 0.0), place
        gain += outside[server]
    if moves:
        return gain + _lead_where_they_are(rates, posts, worths, outside, assignment, scratch.numbers[0])
    return gain + _match_leaders(rates, worths, outside, assignment, scratch)


@inlined
def _as_helper(rates: Array, frictions: Array, worths: Array, margin: float, server: int, j: Any) -> float:
    """What helping there gains, or -1 if the server had better not."""
    whole = rates[server, j] * worths[FINISH, j]
    return float(frictions[TEAMWORK, j] * max(whole, 0.0) if whole > -margin else -1.0)


@inlined
def _help_anywhere(
    rates: Array, frictions: Array, worths: Array, margin: float, server: int
) -> tuple[float, int]:
    best, place = -1.0, 0
    for j in range(rates.shape[1] - 1, -1, -1):
        value = _as_helper(rates, frictions, worths, margin, server, j) if rates[server, j] > 0 else -1.0
        best, place = max(best, value), j + 1 if value > best else place
    return best, place


@inlined
def _help_or_move(
    rates: Array, frictions: Array, worths: Array, margin: float, server: int, post: int
) -> tuple[float, int]:
    here = np.uint64(post - 1)
    helping = _as_helper(rates, frictions, worths, margin, server, here)
    best, place = max(helping, 0.0), post * ((helping >= 0) | (worths[FINISH, here] == -np.inf))
    for j in range(rates.shape[1]):
        if rates[server, j] > 0:
            value = frictions[MOVE_RATE, j] * worths[ARRIVE + server, j] - margin
            better = (value >= best) & (value > 0) & (j + 1 != post)
            best, place = value if better else best, place + better * (j + 1 - place)
    return best, place


@inlined
def _extra_as_leader(rates: Array, worths: Array, outside: Array, server: int, j: Any) -> float:
    if j >= rates.shape[1]:
        return 0.0
    return float(max(rates[server, j] * max(worths[FINISH, j], 0.0) - outside[server], 0.0))


@inlined
def _lead_where_they_are(
    rates: Array, posts: Array, worths: Array, outside: Array, assignment: Array, extras: Array
) -> float:
    """With move times a server can lead at one station only, so each station just takes its best."""
    gain = 0.0
    for server in range(len(rates)):
        extras[server] = _extra_as_leader(rates, worths, outside, server, np.uint64(posts[server] - 1))
    for server in range(len(rates)):
        extra, post = extras[server], posts[server]
        leads = extra > 0
        for other in range(server):
            leads &= (posts[other] != post) | (extra > extras[other])
        for other in range(server + 1, len(rates)):
            leads &= (posts[other] != post) | (extra >= extras[other])
        assignment[server] += leads * (post - assignment[server])
        gain += leads * extra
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
