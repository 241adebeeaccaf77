"""The assignment that gains most, given what each event is worth, on a line with frictions.

Every server has an outside option: to help, to move or to wait. Each loaded machine is a place for a leader,
who earns its whole rate. So the choice is a bipartite matching of servers to those places. If a faster server
is counted as a helper, the true gain is only higher, so the best matching is the best assignment.
"""

from typing import NamedTuple

import numpy as np

from tandem_env._rules import LineRecord, count_leaders, post_of
from tandem_env._support import Array, compilable

_SERVER = np.dtype((np.record, [("outside", float), ("extra", float), ("dual", float)]))
_PATH = [("dual", float), ("distance", float), ("holder", int), ("previous", int), ("reached", int)]
_PLACE = np.dtype((np.record, [("station", int), ("worth", float), *_PATH]))
_NOBODY = -1


class Matching(NamedTuple):
    """Scratch space. The last place is a spare one, where each newcomer starts."""

    servers: Array
    places: Array


def new_matching(line: LineRecord) -> Matching:
    places = max(
        len(line.rates), np.minimum(line.stations["machines"], np.count_nonzero(line.rates, axis=0)).sum()
    )
    return Matching(np.empty(len(line.rates), _SERVER), np.empty(max(places, len(line.stations)) + 1, _PLACE))


@compilable
def best_assignment(
    line: LineRecord, state: Array, worths: Array, margin: float, assignment: Array, matching: Matching
) -> float:
    """Fill in the assignment, and return the servers' gain, to within `margin` for each.

    A completion at a station that does not operate is worth -inf. Nobody moves to gain less than `margin`, or
    stops working to save less.
    """
    gain = 0.0
    for server in range(len(line.rates)):
        if line.has_moves:
            best, place = _help_or_move(line, worths, margin, server, post_of(line, state, server))
        else:
            best, place = _help_anywhere(line, worths, margin, server)
        matching.servers[server].outside, assignment[server] = max(best, 0.0), place
        gain += max(best, 0.0)
    if line.has_moves:
        return gain + _lead_where_they_are(line, state, worths, matching.servers, assignment)
    places = _listed_places(line, state, worths, matching.places)
    return gain + _match_leaders(line.rates, matching.servers, matching.places[: places + 1], assignment)


@compilable
def _as_helper(line: LineRecord, worths: Array, margin: float, server: int, j: int) -> float:
    """What helping there gains, or -1 if the server had better not."""
    whole = line.rates[server, j] * worths[j]
    gain: float = line.stations[j].teamwork * max(whole, 0.0) if whole > -margin else -1.0
    return gain


@compilable
def _help_anywhere(line: LineRecord, worths: Array, margin: float, server: int) -> tuple[float, int]:
    best, place = -1.0, 0
    for j in range(len(line.stations) - 1, -1, -1):
        value = _as_helper(line, worths, margin, server, j) if line.rates[server, j] > 0 else -1.0
        best, place = max(best, value), j + 1 if value > best else place
    return best, place


@compilable
def _help_or_move(
    line: LineRecord, worths: Array, margin: float, server: int, post: int
) -> tuple[float, int]:
    helping = _as_helper(line, worths, margin, server, post - 1)
    best, place = max(helping, 0.0), post * ((helping >= 0) | (worths[post - 1] == -np.inf))
    for j in range(len(line.stations)):
        if line.arrivals[server, j]:
            value = line.stations[j].move_rate * worths[line.arrivals[server, j]] - margin
            better = (value >= best) & (value > 0) & (j + 1 != post)
            best, place = value if better else best, place + better * (j + 1 - place)
    return best, place


@compilable
def _extra_as_leader(rates: Array, servers: Array, server: int, j: int, worth: float) -> float:
    """Over its outside option."""
    extra: float = max(rates[server, j] * max(worth, 0.0) - servers[server].outside, 0.0)
    return extra


@compilable
def _listed_places(line: LineRecord, state: Array, worths: Array, places: Array) -> int:
    """Return how many there are. Where the servers are more, further places earn nothing."""
    count = 0
    for j in range(len(line.stations)):
        leaders = 1
        if line.has_machines:
            trained = 0
            for server in range(len(line.rates)):
                trained += line.rates[server, j] > 0
            leaders = min(count_leaders(line, state, j), trained) if worths[j] > 0 else 0
        for _ in range(leaders):
            places[count].station, places[count].worth, count = j, worths[j], count + 1
    for further in range(count, len(line.rates)):
        places[further].station, places[further].worth = 0, 0.0
    return max(count, len(line.rates))


@compilable
def _lead_where_they_are(
    line: LineRecord, state: Array, worths: Array, servers: Array, assignment: Array
) -> float:
    """With move times a server can lead at one station only, so each station just takes its best."""
    gain = 0.0
    for server in range(len(servers)):
        j = post_of(line, state, server) - 1
        servers[server].extra = _extra_as_leader(line.rates, servers, server, j, worths[j])
    for server in range(len(servers)):
        extra, post, rank = servers[server].extra, post_of(line, state, server), 0
        for other in range(len(servers)):
            beats = (servers[other].extra > extra) | ((servers[other].extra == extra) & (other < server))
            rank += beats & (post_of(line, state, other) == post)
        leads = (extra > 0) & (rank == 0 or rank < count_leaders(line, state, post - 1))
        assignment[server] += leads * (post - assignment[server])
        gain += leads * extra
    return gain


@compilable
def _match_leaders(rates: Array, servers: Array, places: Array, assignment: Array) -> float:
    """The Hungarian method: each server in turn joins by a shortest augmenting path."""
    spare, gain = len(places) - 1, 0.0
    for place in places:
        place.dual, place.holder = 0.0, _NOBODY
    for newcomer in range(len(servers)):
        for place in places:
            place.distance, place.reached = np.inf, False
        servers[newcomer].dual, places[spare].holder, here = 0.0, newcomer, spare
        while places[here].holder != _NOBODY:
            here = _nearest_place(rates, servers, places, here)
        while here != spare:
            places[here].holder, here = places[places[here].previous].holder, places[here].previous
    for place in places[:spare]:
        if place.holder != _NOBODY:
            extra = _extra_as_leader(rates, servers, place.holder, place.station, place.worth)
            if extra > 0:
                assignment[place.holder], gain = place.station + 1, gain + extra
    return gain


@compilable
def _nearest_place(rates: Array, servers: Array, places: Array, here: int) -> int:
    """Extend the paths through the holder of this place, and shift the duals by the step to the next."""
    places[here].reached, server, step, nearest = True, places[here].holder, np.inf, _NOBODY
    for j in range(len(places) - 1):
        place = places[j]
        if not place.reached:
            extra = _extra_as_leader(rates, servers, server, place.station, place.worth)
            distance = -extra - servers[server].dual - place.dual
            if distance < place.distance:
                place.distance, place.previous = distance, here
            if place.distance < step or nearest == _NOBODY:
                step, nearest = place.distance, j
    for place in places:
        if place.reached:
            servers[place.holder].dual += step
            place.dual -= step
        else:
            place.distance -= step
    return nearest
