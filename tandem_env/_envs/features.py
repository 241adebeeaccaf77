"""The `"features"` observation: scaled counts, operating flags, positions one-hot, down flags."""

import numpy as np

from tandem_env._model import Layout, ceiling
from tandem_env._support import Array, compiled_in_place, inlined


def count_features(layout: Layout) -> int:
    stations = layout.gaps + 1
    return layout.gaps + stations + len(layout.posts) * stations + len(layout.breakable)


def features(layout: Layout, buffers: Array, states: Array, operating: Array) -> Array:
    seen = np.empty((len(states), count_features(layout)), np.float32)
    _write_columns(buffers, len(layout.posts), states, operating.view(np.uint8), seen)  # a bool would branch
    return seen


def read_features(layout: Layout, seen: Array) -> Array:
    """The states behind some observations, before rounding."""
    gaps, first_flag = layout.gaps, count_features(layout) - len(layout.breakable)
    posts = seen[:, 2 * gaps + 1 : first_flag].reshape(len(seen), len(layout.posts), gaps + 1).argmax(axis=2)
    return np.hstack(
        [seen[:, :gaps] * ceiling(np.array(layout.buffers), False), posts + 1, seen[:, first_flag:]]
    )


@inlined
def write_features(buffers: Array, positions: int, state: Array, operating: Array, seen: Array) -> None:
    gaps = len(buffers)
    for k in range(gaps):
        seen[k] = state[k] * (1.0 / ceiling(buffers[k], 0))
    for j in range(gaps + 1):
        seen[gaps + j] = operating[j]
    _write_rest(gaps, positions, state, seen)


@inlined
def _write_rest(gaps: int, positions: int, state: Array, seen: Array) -> None:
    rest = seen[2 * gaps + 1 :]
    for k in range(len(rest)):
        rest[k] = 0
    for server in range(positions):
        rest[np.uint64(server * (gaps + 1) + state[gaps + server] - 1)] = 1
    for flag in range(len(state) - gaps - positions):
        rest[positions * (gaps + 1) + flag] = state[gaps + positions + flag]


@compiled_in_place
def _write_columns(buffers: Array, positions: int, states: Array, operating: Array, seen: Array) -> None:
    """`write_features` for a batch, column by column."""
    gaps = len(buffers)
    for k in range(gaps):
        scale = 1.0 / ceiling(buffers[k], 0)
        for row in range(len(states)):
            seen[row, k] = states[row, k] * scale
    for j in range(gaps + 1):
        for row in range(len(states)):
            seen[row, gaps + j] = operating[row, j]
    if states.shape[1] > gaps:
        for row in range(len(states)):
            _write_rest(gaps, positions, states[row], seen[row])
