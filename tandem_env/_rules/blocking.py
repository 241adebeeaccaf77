"""How jobs fill the line and block its stations.

Count k holds the jobs finished at station k and not yet finished at station k + 1.
"""

from typing import Any

import numpy as np

from tandem_env._rules.record import LineRecord, Moment
from tandem_env._support import Array, compilable, compiled


@compilable
def ceiling(buffer: Any, next_blocked: Any) -> Any:
    """The most a count can hold. The station before a count at its ceiling is blocked."""
    return buffer + 2 - next_blocked


@compilable
def is_blocked(stations: Array, state: Array, j: int) -> bool:
    """It holds a finished job that has nowhere to go. The last station never does."""
    gaps = len(stations) - 1
    while j < gaps and state[j] == ceiling(stations[j].buffer, True):  # full only if the next is blocked too
        j += 1
    return bool(j < gaps and state[j] == ceiling(stations[j].buffer, False))


@compilable
def has_job(stations: Array, state: Array, j: int) -> bool:
    """The first station never runs out."""
    return bool(j == 0 or state[j - 1] > 0 or is_blocked(stations, state, j))


@compilable
def count_waiting(stations: Array, state: Array, j: int) -> int:
    """Jobs in the buffer before a station: not the one in service, nor one held upstream."""
    in_service = not is_blocked(stations, state, j)
    waiting: int = min(max(state[j - 1] - in_service, 0), stations[j - 1].buffer)
    return waiting


@compilable
def is_down(station: Any, state: Array) -> Any:
    return (station.flag > 0) & (state[station.flag] == 1)


@compilable
def mark_operating(line: LineRecord, now: Moment) -> None:
    """A station operates if it has a job to work on, and is neither blocked nor down."""
    blocked = False
    for j in range(len(line.stations) - 1, 0, -1):
        now.operating[j] = (now.state[j - 1] > 0) & (not blocked)
        blocked = now.state[j - 1] == ceiling(line.stations[j - 1].buffer, blocked)
    now.operating[0] = not blocked
    if line.has_frictions:
        for event in line.events[len(line.stations) :][: line.clocks - len(line.rates)]:
            now.operating[event.station] &= not is_down(line.stations[event.station], now.state)


def operating_in(line: LineRecord, states: Array) -> Array:
    """(states, N): which stations operate."""
    operating = np.empty((len(states), len(line.stations)), bool)
    _mark_all(line, np.ascontiguousarray(states, np.int32), operating)
    return operating


@compiled
def _mark_all(line: LineRecord, states: Array, operating: Array) -> None:
    for row in range(len(states)):
        mark_operating(line, Moment(states[row], operating[row]))
