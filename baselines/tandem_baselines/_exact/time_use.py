"""Where the time goes, from the time spent in each state, whether exact or simulated."""

from typing import Any

import numpy as np

from tandem_env import Line
from tandem_env._model import ARRIVE, Decisions, buffer_sizes, count_events, effort, layout_of, rulebook
from tandem_env._support import Array, compiled_in_place


class TimeUse:
    def __init__(self, line: Line) -> None:
        self._line, self._book, self._layout = line, rulebook(line), layout_of(line)
        self._working = np.zeros(self._book.rates.shape)
        self._events = np.zeros(count_events(self._book) + 1)  # the last, at -1, stays 0
        self._entries, self._time = np.zeros(self._layout.width), 0.0
        self._blocked, self._starved = np.zeros(line.n_stations), np.zeros(line.n_stations)

    def add(self, states: Array, decisions: Decisions, times: Array) -> None:
        blocked, operating = self._layout.flags(states, buffer_sizes(self._line))
        speeds, working = effort(self._book, states, operating, decisions, times)
        self._working += working
        if self._layout.posts:
            self._events[:-1] += times @ speeds
        self._time += float(times.sum())
        _add_states(states, blocked, times, self._entries, self._blocked, self._starved)

    def figures(self) -> dict[str, Any]:
        """Those of `Evaluation`, but for the throughput."""
        line, layout, time = self._line, self._layout, self._time or 1.0
        arrivals, down = np.zeros(self._working.shape), np.zeros(line.n_stations)
        arrivals[: len(layout.posts)] = self._events[self._book.columns[ARRIVE:]]
        down[list(layout.breakable)] = self._entries[layout.first_flag :]
        totals = {
            "blocked": self._blocked,
            "starved": self._starved,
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
def _add_states(
    states: Array, held: Array, times: Array, entries: Array, blocked: Array, starved: Array
) -> None:
    for row, time in enumerate(times):
        for k in range(len(entries)):
            entries[k] += time * states[row, k]
        for k in range(len(blocked) - 1):
            blocked[k] += time * held[row, k]
            starved[k + 1] += time * (states[row, k] == 0)
