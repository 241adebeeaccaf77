"""All that can happen on a line, and how fast. Environments, solver and simulator derive from this.

An event is a kind and a station j, from 0: a job is finished there, it breaks or is repaired, or a server
arrives. Each server runs one *clock* towards an event, and so does each station that can break.

`rates` is (M, N). `frictions` is a table with the rows named below and a column for each station, or `None`
for the paper's line, whose compiled loops then hold no trace of frictions. Assignments number stations from
1.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tandem_env._model.blocking import ceiling, count_change
from tandem_env._model.layout import Layout
from tandem_env._support import Array, inlined

FINISH, SWITCH, ARRIVE = range(3)  # server i's arrival has the kind ARRIVE + i
# FLAG_COLUMN says where in a state the station's flag is, or 0. BREAKABLE lists the stations that have one.
TEAMWORK, MOVE_RATE, BREAK_RATE, REPAIR_RATE, FLAG_COLUMN, BREAKABLE = range(6)
FRICTION_ROWS = 6


class Rulebook(NamedTuple):
    """A line as compiled loops take it."""

    rates: Array
    frictions: Array | None
    columns: Array


@inlined
def count_clocks(rates: Array, frictions: Array | None) -> int:
    count = len(rates)
    if frictions is not None:
        for column in frictions[FLAG_COLUMN]:
            count += column > 0
    return count


@inlined
def has_moves(frictions: Array | None) -> bool:
    if frictions is None:
        return False
    return bool(frictions[MOVE_RATE, 0] > 0)


@inlined
def is_at(frictions: Array | None, state: Array, server: int, j: Any) -> Any:
    """A server on the move still counts as being where it left."""
    if frictions is None:
        return True
    return not has_moves(frictions) or state[frictions.shape[1] - 1 + server] == np.int64(j) + 1


@inlined
def is_down(frictions: Array | None, state: Array, j: Any) -> Any:
    if frictions is None:
        return False
    column = np.uint64(frictions[FLAG_COLUMN, j])
    return (column > 0) & (state[column] == 1)


@inlined
def mark_operating(buffers: Array, frictions: Array | None, state: Array, operating: Array) -> None:
    """`Layout.flags` for one state."""
    blocked = False
    for j in range(len(buffers), 0, -1):
        k = np.uint64(j - 1)
        count = state[k]
        operating[np.uint64(j)] = (count > 0) & (not blocked) & (not is_down(frictions, state, j))
        blocked = count == ceiling(buffers[k], np.int64(blocked))
    operating[0] = (not blocked) & (not is_down(frictions, state, 0))


@inlined
def outranks(rates: Array, other: int, server: int, j: Any) -> Any:
    """Of two servers at work on a station, the faster leads, and on a tie the first."""
    return (rates[other, j] > rates[server, j]) | ((rates[other, j] == rates[server, j]) & (other < server))


@inlined
def lone_clock(
    rates: Array, frictions: Array | None, state: Array, operating: Array, server: int, j: Any
) -> tuple[int, float]:
    """The kind and rate of what a server sent to station j brings about, if nobody outranks it."""
    work = rates[server, j] * operating[j]
    if frictions is None:
        return FINISH, work
    there, move = is_at(frictions, state, server, j), frictions[MOVE_RATE, j] * (rates[server, j] > 0)
    return (FINISH if there else ARRIVE + server), (work if there else move)


@inlined
def server_clock(
    rates: Array, frictions: Array | None, state: Array, operating: Array, assignment: Array, server: int
) -> tuple[int, int, float]:
    """Its event's kind, station and rate. The rate is 0 if the server does nothing."""
    station = assignment[server]
    j = np.uint64(station) - np.uint64(station > 0)
    kind, rate = lone_clock(rates, frictions, state, operating, server, j)
    if frictions is not None:
        helps = False
        for other in range(len(rates)):
            beside = (assignment[other] == station) & is_at(frictions, state, other, j)
            helps |= beside & outranks(rates, other, server, j)
        rate *= frictions[TEAMWORK, j] if helps & (kind == FINISH) else 1.0
    return kind, int(np.int64(j)), rate * (station > 0)


@inlined
def station_clock(frictions: Array, state: Array, place: int) -> tuple[int, int, float]:
    """That of the breakable station in this place. It runs whether the station is worked or not."""
    j = int(frictions[BREAKABLE, place])
    return SWITCH, j, frictions[BREAK_RATE + is_down(frictions, state, j), j]


@inlined
def clock(
    rates: Array, frictions: Array | None, state: Array, operating: Array, assignment: Array, number: int
) -> tuple[int, int, float]:
    """The servers' clocks come first."""
    if frictions is not None and number >= len(rates):
        return station_clock(frictions, state, number - len(rates))
    return server_clock(rates, frictions, state, operating, assignment, number)


@inlined
def happen(frictions: Array | None, state: Array, gaps: int, kind: int, j: int) -> None:
    """Change the state by one event."""
    if kind == FINISH:
        for k in range(max(j - 1, 0), min(j + 1, gaps)):
            state[k] += count_change(k, j)
    elif kind >= ARRIVE:
        state[gaps + kind - ARRIVE] = j + 1
    elif frictions is not None:
        state[int(frictions[FLAG_COLUMN, j])] ^= 1


@lru_cache(maxsize=256)
def event_columns(layout: Layout) -> Array:
    """(kinds, N): each event's place in the list of all of a line's, or -1. Completions come first."""
    possible = np.zeros((ARRIVE + len(layout.posts), layout.gaps + 1), bool)
    possible[FINISH], possible[SWITCH, list(layout.breakable)] = True, True
    for server, posts in enumerate(layout.posts):
        possible[ARRIVE + server, np.array(posts) - 1] = len(posts) > 1
    return np.where(possible, possible.cumsum().reshape(possible.shape) - 1, -1)
