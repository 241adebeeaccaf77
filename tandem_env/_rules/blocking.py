"""How jobs fill the line and block its stations.

Count k holds the jobs finished at station k and not yet finished at station k + 1. They fill the next
station's free machines and the buffer, which together are the *room*. Any more are *held*: each stays on the
machine that finished it. A station whose machines all hold one is *blocked*.
"""

from typing import Any

import numpy as np

from tandem_env._rules.record import LineRecord, Moment
from tandem_env._support import Array, compilable, compiled


@compilable
def held_jobs(count: Any, room: Any, held_next: Any) -> Any:
    """The jobs that the next station holds take up some of the room."""
    return max(count + held_next - room, 0)


@compilable
def count_held(stations: Array, state: Array, j: int) -> int:
    """Work backwards from the first station on that holds nothing, as the last never does."""
    last, held = j, 0
    while last < len(stations) - 1 and state[last] > stations[last].buffer:
        last += 1
    for k in range(last - 1, j - 1, -1):
        held = held_jobs(state[k], stations[k].room, held)
    return held


@compilable
def count_loaded(stations: Array, state: Array, j: int) -> int:
    """The machines with a job to work on. The first station never runs out."""
    free: int = stations[j].machines - count_held(stations, state, j)
    return min(state[j - 1], free) if j else free


@compilable
def is_blocked(stations: Array, state: Array, j: int) -> bool:
    return bool(count_held(stations, state, j) == stations[j].machines)


@compilable
def has_job(stations: Array, state: Array, j: int) -> bool:
    return bool(j == 0 or state[j - 1] > 0 or count_held(stations, state, j) > 0)


@compilable
def count_waiting(stations: Array, state: Array, j: int) -> int:
    """Jobs in the buffer before a station: not those on its machines, nor any held upstream."""
    waiting: int = min(state[j - 1] - count_loaded(stations, state, j), stations[j - 1].buffer)
    return waiting


@compilable
def is_down(station: Any, state: Array) -> Any:
    return (station.flag > 0) & (state[station.flag] == 1)


@compilable
def mark_operating(line: LineRecord, now: Moment) -> None:
    """A station operates if it has a loaded machine, and is not down."""
    held = 0
    for j in range(len(line.stations) - 1, 0, -1):
        now.operating[j] = (now.state[j - 1] > 0) & (
            held < (line.stations[j].machines if line.has_machines else 1)
        )
        held = held_jobs(now.state[j - 1], line.stations[j - 1].room, held)
    now.operating[0] = held < line.stations[0].machines
    if line.has_frictions:
        for number in line.station_events:
            j = line.events[number].station
            now.operating[j] &= not is_down(line.stations[j], now.state)


def operating_in(line: LineRecord, states: Array) -> Array:
    """(states, N): which stations operate."""
    operating = np.empty((len(states), len(line.stations)), bool)
    _mark_all(line, np.ascontiguousarray(states, np.int32), operating)
    return operating


@compiled
def _mark_all(line: LineRecord, states: Array, operating: Array) -> None:
    for row in range(len(states)):
        mark_operating(line, Moment(states[row], operating[row]))
