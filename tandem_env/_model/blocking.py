"""How jobs fill the line and block its stations. `events` has the rest of the rules.

Count k holds the jobs finished at station k and not yet finished at station k + 1. Stations
are indexed from 0 here, except in assignments, where 0 means idle.
"""

from typing import Any

import numpy as np

from tandem_env._support import Array, compiled, inlined


@inlined
def ceiling(buffer: Any, next_blocked: Any) -> Any:
    """The most a count can hold. The station before a count at its ceiling is blocked."""
    return buffer + 2 - next_blocked


@inlined
def count_change(k: Any, station: Any) -> Any:
    """What a completion at `station` adds to count k."""
    return 1 * (k == station) - 1 * (k + 1 == station)


@compiled
def mark_stations(states: Array, buffers: Array, blocked: Array, operating: Array) -> None:
    """Work backwards from the last station, which is never blocked."""
    held, working = blocked.view(np.uint8), operating.view(np.uint8)
    for row in range(len(states)):
        held[row, len(buffers)] = 0
    for k in range(len(buffers) - 1, -1, -1):
        counts, before, after, works = states[:, k], held[:, k], held[:, k + 1], working[:, k + 1]
        buffer = buffers[k]
        for row in range(len(states)):
            before[row] = counts[row] == ceiling(buffer, np.int64(after[row]))
        for row in range(len(states)):
            works[row] = np.uint8(counts[row] > 0) > after[row]
    for row in range(len(states)):
        working[row, 0] = held[row, 0] ^ 1
