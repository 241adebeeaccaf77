"""One moment of a line, as text, as a picture or in a window."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tandem_env._dynamics import ceiling, starved_flags, station_flags
from tandem_env._line import Assignment, Line, State
from tandem_env._states import TooLargeError

_INK, _FAINT, _JOB, _HELD = "#1f2933", "#9aa5b1", "#2563a8", "#c2410c"
_FILL = {"working": "#d5f0dc", "unattended": "#ffffff", "blocked": "#fcdccb", "starved": "#e9ecf0"}
_SERVER_COLOURS = ("#0f766e", "#7e3f9d", "#a16207", "#be185d", "#4d7c0f", "#475569")
_BOX, _GAP, _MARGIN, _CHIP, _PER_ROW, _SLOTS = 112, 80, 24, 24, 7, 12
_MOST_PIXELS = 20_000_000
_SCALE = 2  # drawn large and then shrunk, for smooth edges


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
                rows.append(f"  | buffer {self._waiting(station)}/{self.line.buffers[station - 1]}")
            servers = ", ".join(self.line.server_names[server] for server in self._servers(station + 1))
            rows.append(f"[{name:<{width}}] {self._status(station):<10} {servers}".rstrip())
        return "\n".join([*rows, self._summary()]) + "\n"

    def picture(self) -> Image.Image:
        columns = min(self.line.n_stations, _PER_ROW)
        row_height = 96 + _CHIP * self.line.n_servers
        rows = math.ceil(self.line.n_stations / _PER_ROW)
        wrapped = _GAP if rows > 1 else 0
        width = 2 * _MARGIN + columns * _BOX + (columns - 1) * _GAP + wrapped
        height = 48 + rows * row_height
        if width * height > _MOST_PIXELS:
            raise TooLargeError("this line has too many servers and stations to draw; render it as text")
        # Video encoders want multiples of 16.
        canvas = _Canvas(math.ceil(width / 16) * 16, math.ceil(height / 16) * 16)
        canvas.label(_MARGIN, 20, self._summary(), width - 2 * _MARGIN, anchor="lm")
        for station in range(self.line.n_stations):
            row, column = divmod(station, _PER_ROW)
            x, y = _MARGIN + column * (_BOX + _GAP), 40 + row * row_height
            self._draw_station(canvas, station, x, y)
            if station + 1 < self.line.n_stations:
                self._draw_buffer(canvas, station + 1, x + _BOX, y)
        return canvas.image.reduce(_SCALE)

    @cached_property
    def _flags(self) -> tuple[list[bool], list[bool]]:
        states = np.array([self.state], np.int32)
        return station_flags(states, self.line._buffers)[0][0].tolist(), starved_flags(states)[0].tolist()

    def _servers(self, place: int) -> list[int]:
        return [server for server, chosen in enumerate(self.assignment) if chosen == place]

    def _status(self, station: int) -> str:
        blocked, starved = self._flags
        if blocked[station] or starved[station]:
            return "blocked" if blocked[station] else "starved"
        trained = any(self.line.rates[server][station] for server in self._servers(station + 1))
        return "working" if trained else "unattended"

    def _waiting(self, station: int) -> int:
        """Jobs in the buffer before a station: not the one in service, nor one held upstream."""
        buffer = self.line.buffers[station - 1]
        in_service = ceiling(buffer, self._flags[0][station]) - buffer - 1
        return int(min(max(self.state[station - 1] - in_service, 0), buffer))

    def _summary(self) -> str:
        idle = ", ".join(self.line.server_names[server] for server in self._servers(0))
        return f"finished: {self.departures}" + (f"    idle: {idle}" if idle else "")

    def _draw_station(self, canvas: "_Canvas", station: int, x: int, y: int) -> None:
        status, middle = self._status(station), x + _BOX // 2
        canvas.box(x, y, _BOX, 80, _FILL[status], _INK)
        canvas.label(middle, y + 15, self.line.station_names[station], _BOX - 8)
        if status != "starved":
            canvas.box(middle - 10, y + 30, 20, 20, _HELD if status == "blocked" else _JOB)
        canvas.label(middle, y + 65, status, _BOX - 8)
        for place, server in enumerate(self._servers(station + 1)):
            colour, top = _SERVER_COLOURS[server % len(_SERVER_COLOURS)], y + 86 + place * _CHIP
            works = status == "working" and self.line.rates[server][station] > 0
            canvas.box(x + 4, top, _BOX - 8, _CHIP - 4, colour if works else "white", colour)
            name = self.line.server_names[server]
            canvas.label(middle, top + 10, name, _BOX - 16, "white" if works else colour)

    def _draw_buffer(self, canvas: "_Canvas", station: int, x: int, y: int) -> None:
        size, waiting, middle = self.line.buffers[station - 1], self._waiting(station), x + _GAP // 2
        canvas.label(middle, y + 15, "\N{RIGHTWARDS ARROW}", _GAP, _FAINT)
        canvas.label(middle, y + 72, f"{waiting}/{size}" if size else "no buffer", _GAP - 4)
        if size > _SLOTS:
            canvas.box(x + 8, y + 33, _GAP - 16, 14, "white", _FAINT)
            filled = (_GAP - 16) * waiting // size
            if filled:
                canvas.box(x + _GAP - 8 - filled, y + 33, filled, 14, _JOB)
            return
        for slot in range(size):
            row, column = divmod(slot, 4)
            left = middle + min(size, 4) * 8 - 15 - column * 16
            top = y + 39 - 6 * math.ceil(size / 4) + 13 * row
            canvas.box(left, top, 14, 11, _JOB if slot < waiting else "white", _FAINT)


class _Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.image = Image.new("RGB", (width * _SCALE, height * _SCALE), "white")
        self._draw = ImageDraw.Draw(self.image)

    def box(self, x: int, y: int, width: int, height: int, fill: str, outline: str | None = None) -> None:
        corners = [edge * _SCALE for edge in (x, y, x + width, y + height)]
        self._draw.rounded_rectangle(corners, 3 * _SCALE, fill, outline, _SCALE)

    def label(self, x: int, y: int, text: str, room: int, colour: str = _INK, anchor: str = "mm") -> None:
        text = text[:room]
        while len(text) > 1 and _font().getlength(text) > room * _SCALE:
            text = text[:-2] + "\N{HORIZONTAL ELLIPSIS}"
        self._draw.text((x * _SCALE, y * _SCALE), text, colour, _font(), anchor)


@cache
def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", 13 * _SCALE)


class Window:
    """Shows scenes in a Matplotlib window, or prints them where there is no screen."""

    def __init__(self, frames_per_second: int) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._pause = 1 / frames_per_second
        self._figure = pyplot.figure("TandemFlex")
        self._image: Any = None

    def show(self, scene: Scene) -> None:
        if self._figure.canvas.required_interactive_framework is None:
            print(scene.text())
            return
        picture = np.array(scene.picture())
        if self._image is None:
            self._figure.set_size_inches(picture.shape[1] / 100, picture.shape[0] / 100)
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(picture)
        self._image.set_data(picture)
        self._pyplot.pause(self._pause)

    def close(self) -> None:
        self._pyplot.close(self._figure)
