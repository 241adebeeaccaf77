"""One moment of a line, as text or as a picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tandem_env._model import Assignment, Line, State, buffer_sizes, ceiling, starved_flags, station_flags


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
            servers = ", ".join(self.line.server_names[server] for server in self.servers(station + 1))
            rows.append(f"[{name:<{width}}] {self.status(station):<10} {servers}".rstrip())
        return "\n".join([*rows, self.summary()]) + "\n"

    def picture(self) -> Any:
        """A Pillow image."""
        from tandem_env._envs.drawing import draw

        return draw(self)

    @cached_property
    def _flags(self) -> tuple[list[bool], list[bool]]:
        states = np.array([self.state], np.int32)
        return station_flags(states, buffer_sizes(self.line))[0][0].tolist(), starved_flags(states)[
            0
        ].tolist()

    def servers(self, place: int) -> list[int]:
        return [server for server, chosen in enumerate(self.assignment) if chosen == place]

    def status(self, station: int) -> str:
        blocked, starved = self._flags
        if blocked[station] or starved[station]:
            return "blocked" if blocked[station] else "starved"
        trained = any(self.line.rates[server][station] for server in self.servers(station + 1))
        return "working" if trained else "unattended"

    def waiting(self, station: int) -> int:
        """Jobs in the buffer before a station: not the one in service, nor one held upstream."""
        buffer = self.line.buffers[station - 1]
        in_service = ceiling(buffer, self._flags[0][station]) - buffer - 1
        return int(min(max(self.state[station - 1] - in_service, 0), buffer))

    def summary(self) -> str:
        idle = ", ".join(self.line.server_names[server] for server in self.servers(0))
        return f"finished: {self.departures}" + (f"    idle: {idle}" if idle else "")
