"""The rules of the line. Environments, solver and simulator all derive from these functions.

Count k holds the jobs finished at station k and not yet finished at station k + 1. Stations
are indexed from 0 here, except in assignments, where 0 means idle.
"""

from typing import Any

import numpy as np

from tandem_env._compile import Array, compiled, inlined


@inlined
def ceiling(buffer: Any, next_blocked: Any) -> Any:
    """The most a count can hold. The station before a count at its ceiling is blocked."""
    return buffer + 2 - next_blocked


@inlined
def mark_stations(counts: Array, row: int, buffers: Array, blocked: Array, operating: Array) -> None:
    """Fill one row of `blocked` and `operating` from that row of `counts`."""
    is_blocked = False
    for k in range(len(buffers) - 1, -1, -1):
        blocked[row, k + 1] = is_blocked
        operating[row, k + 1] = (counts[row, k] > 0) & (not is_blocked)
        is_blocked = counts[row, k] == ceiling(buffers[k], is_blocked)
    blocked[row, 0] = is_blocked
    operating[row, 0] = not is_blocked


@inlined
def count_change(k: Any, station: Any) -> Any:
    """What a completion at `station` adds to count k."""
    return 1 * (k == station) - 1 * (k + 1 == station)


@compiled
def station_flags(states: Array, buffers: Array) -> tuple[Array, Array]:
    """Which stations are blocked and which operate, each of shape (states, N)."""
    blocked = np.empty((len(states), len(buffers) + 1), np.bool_)
    operating = np.empty_like(blocked)
    for row in range(len(states)):
        mark_stations(states, row, buffers, blocked, operating)
    return blocked, operating


def starved_flags(states: Array) -> Array:
    return np.column_stack([np.zeros(len(states), bool), states == 0])
