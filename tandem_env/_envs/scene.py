"""One moment of a line, as text or as a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tandem_env._model import (
    FINISH,
    Assignment,
    Line,
    State,
    buffer_sizes,
    friction_table,
    is_down,
    layout_of,
    rulebook,
    server_clock,
)
from tandem_env._support import Array


@dataclass(frozen=True)
class Scene:
    line: Line
    state: State
    assignment: Assignment
    departures: int

    def text(self) -> str:
        width = max(map(len, self.line.station_names))
        rows = []
        for station, name in enumerate(self.line.station_names):
            if station:
                rows.append(f"  | buffer {self.waiting(station)}/{self.line.buffers[station - 1]}")
            servers = ", ".join(map(self._in_words, self.servers(station + 1)))
            rows.append(f"[{name:<{width}}] {self.status(station):<10} {servers}".rstrip())
        return "\n".join([*rows, self.summary()]) + "\n"

    def picture(self) -> Any:
        """A Pillow image."""
        from tandem_env._envs.drawing import draw

        return draw(self)

    def servers(self, place: int) -> list[int]:
        """Those at a station, from 1, or at 0 those who are nowhere."""
        layout = layout_of(self.line)
        places = self.state[layout.gaps : layout.first_flag] or self.assignment
        return [server for server, there in enumerate(places) if there == place]

    def works(self, server: int) -> bool:
        kind, _, rate = self._clocks[server]
        return kind == FINISH and rate > 0

    def destination(self, server: int) -> int | None:
        """The station, from 0, that a server is on its way to."""
        kind, station, rate = self._clocks[server]
        return station if kind != FINISH and rate > 0 else None

    def is_blocked(self, station: int) -> bool:
        return bool(self._flags[0][0, station])

    def has_job(self, station: int) -> bool:
        return station == 0 or self.state[station - 1] > 0 or self.is_blocked(station)

    def status(self, station: int) -> str:
        if is_down(friction_table(self.line), np.array(self.state), station):
            return "down"
        if not self._flags[1][0, station]:
            return "blocked" if self.is_blocked(station) else "starved"
        return "working" if any(map(self.works, self.servers(station + 1))) else "unattended"

    def waiting(self, station: int) -> int:
        """Jobs in the buffer before a station: not the one in service, nor one held upstream."""
        in_service = not self.is_blocked(station)
        return min(max(self.state[station - 1] - in_service, 0), self.line.buffers[station - 1])

    def summary(self, server_names: Sequence[str] = ()) -> str:
        idle = ", ".join((server_names or self.line.server_names)[server] for server in self.servers(0))
        return f"finished: {self.departures}" + (f"    idle: {idle}" if idle else "")

    def _in_words(self, server: int) -> str:
        name, goal = self.line.server_names[server], self.destination(server)
        return name if goal is None else f"{name} (moving to {self.line.station_names[goal]})"

    @cached_property
    def _flags(self) -> tuple[Array, Array]:
        return layout_of(self.line).flags(np.array([self.state], np.int32), buffer_sizes(self.line))

    @cached_property
    def _clocks(self) -> list[tuple[int, int, float]]:
        rates, frictions, _ = rulebook(self.line)
        moment = np.array(self.state), self._flags[1][0], np.array(self.assignment)
        return [server_clock(rates, frictions, *moment, server) for server in range(len(rates))]
