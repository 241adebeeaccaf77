"""The `"features"` observation: scaled counts, operating flags, positions one-hot, down flags."""

from collections.abc import Sequence

import numpy as np

from tandem_env._rules import Layout, LineRecord, Moment, post_of
from tandem_env._support import Array, compilable, compiled


def count_features(layout: Layout) -> int:
    stations = layout.gaps + 1
    return layout.gaps + stations + len(layout.posts) * stations + len(layout.breakable)


def features(line: LineRecord, states: Array, operating: Array, seen: Array) -> Array:
    """Fill in the first columns of `seen`, and return it."""
    _write_all(line, np.ascontiguousarray(states, np.int32), np.ascontiguousarray(operating), seen)
    return seen


def read_features(layout: Layout, tops: Sequence[int], seen: Array) -> Array:
    """The states behind some observations, before rounding."""
    gaps, first_flag = layout.gaps, count_features(layout) - len(layout.breakable)
    posts = seen[:, 2 * gaps + 1 : first_flag].reshape(len(seen), len(layout.posts), gaps + 1).argmax(axis=2)
    flags = seen[:, first_flag : count_features(layout)]
    return np.hstack([seen[:, :gaps] * np.array(tops), posts + 1, flags])


@compilable
def write_features(line: LineRecord, now: Moment, seen: Array) -> None:
    stations = len(line.stations)
    for k in range(stations - 1):
        seen[k] = now.state[k] * (1.0 / (line.stations[k].room + line.stations[k].machines))
    for j in range(stations):
        seen[stations - 1 + j] = now.operating[j]
    walkers, column = len(line.rates) * line.has_moves, 2 * stations - 1
    for k in range(walkers * stations):
        seen[column + k] = 0
    for server in range(walkers):
        seen[column + post_of(line, now.state, server) - 1] = 1
        column += stations
    for entry in range(stations - 1 + walkers, len(now.state)):
        seen[column] = now.state[entry]
        column += 1


@compiled
def _write_all(line: LineRecord, states: Array, operating: Array, seen: Array) -> None:
    for row in range(len(states)):
        write_features(line, Moment(states[row], operating[row]), seen[row])
