"""Where the time goes, from the time spent in each state, whether exact or simulated."""

from typing import Any

import numpy as np

from tandem_env import Line
from tandem_env._model import (
    ARRIVE,
    Decisions,
    buffer_sizes,
    ceiling,
    count_events,
    effort,
    layout_of,
    rulebook,
)
from tandem_env._support import Array, compiled_in_place

_FULL, _EMPTY = 1, 2  # columns for the time that each count spends so; column 0 has the rest


class TimeUse:
    def __init__(self, line: Line) -> None:
        self._line, self._book, self._layout = line, rulebook(line), layout_of(line)
        self._working = np.zeros(self._book.rates.shape)
        self._events = np.zeros(count_events(self._book) + 1)  # the last, at -1, stays 0
        self._entries, self._time = np.zeros(self._layout.width), 0.0
        self._levels = np.zeros((self._layout.gaps, 3))

    def add(self, states: Array, operating: Array, decisions: Decisions, times: Array) -> None:
        events, working = effort(self._book, states, operating, decisions, times)
        self._working += working
        self._events[:-1] += events
        self._time += float(times.sum())
        _add_states(states, buffer_sizes(self._line), times, self._entries, self._levels)

    def figures(self) -> dict[str, Any]:
        """Those of `Evaluation`, but for the throughput."""
        line, layout, time = self._line, self._layout, self._time or 1.0
        arrivals, down = np.zeros(self._working.shape), np.zeros(line.n_stations)
        arrivals[: len(layout.posts)] = self._events[self._book.columns[ARRIVE:]]
        down[list(layout.breakable)] = self._entries[layout.first_flag :]
        totals = {
            "blocked": np.append(self._levels[:, _FULL], 0.0),
            "starved": np.append(0.0, self._levels[:, _EMPTY]),
            "moving": arrivals @ line.move_time,
            "moves": arrivals.sum(axis=1),
            "down": down,
        }
        return {
            "work_in_process": sum((self._entries[: layout.gaps] / time).tolist()),
            "server_time": tuple(map(tuple, (self._working / time).tolist())),
            **{name: tuple((total / time).tolist()) for name, total in totals.items()},
        }


@compiled_in_place
def _add_states(states: Array, buffers: Array, times: Array, entries: Array, levels: Array) -> None:
    for row, time in enumerate(times):
        state, full = states[row], np.int64(0)
        for k in range(len(entries)):
            entries[k] += time * state[k]
        for j in range(len(buffers), 0, -1):
            gap = np.uint64(j - 1)
            full = np.int64(state[gap] == ceiling(buffers[gap], full))
            levels[gap, np.uint64(_FULL * full + _EMPTY * (state[gap] == 0))] += time
