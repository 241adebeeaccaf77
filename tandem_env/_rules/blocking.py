"""How jobs fill the line and block its stations.

Count k holds the jobs finished at station k and not yet finished at station k + 1.
"""

from typing import Any

import numpy as np

from tandem_env._support import Array, compilable, compiled, inlined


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


@inlined
def mark_operating(stations: Array, state: Array, operating: Array) -> None:
    """A station operates if it has a job to work on, and is neither blocked nor down."""
    blocked = False
    for j in range(len(stations) - 1, 0, -1):
        operating[j] = (state[j - 1] > 0) & (not blocked) & (not is_down(stations[j], state))
        blocked = state[j - 1] == ceiling(stations[j - 1].buffer, blocked)
    operating[0] = (not blocked) & (not is_down(stations[0], state))


def operating_in(stations: Array, states: Array) -> Array:
    """(states, N): which stations operate."""
    operating = np.empty((len(states), len(stations)), bool)
    _mark_all(stations, np.ascontiguousarray(states, np.int32), operating)
    return operating


@compiled
def _mark_all(stations: Array, states: Array, operating: Array) -> None:
    for row in range(len(states)):
        mark_operating(stations, states[row], operating[row])
