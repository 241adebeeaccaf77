"""A scene as a picture."""

import math
from functools import cache

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from tandem_env._envs.scene import Scene
from tandem_env._support import TooLargeError

_INK, _FAINT, _JOB, _HELD = "#1f2933", "#9aa5b1", "#2563a8", "#c2410c"
_FILL = {"working": "#d5f0dc", "unattended": "#ffffff", "blocked": "#fcdccb", "starved": "#e9ecf0"}
_SERVER_COLOURS = ("#0f766e", "#7e3f9d", "#a16207", "#be185d", "#4d7c0f", "#475569")
_BOX, _GAP, _MARGIN, _CHIP, _PER_ROW, _SLOTS = 112, 80, 24, 24, 7, 12
_MOST_PIXELS = 20_000_000
_SCALE = 2  # drawn large and then shrunk, for smooth edges


def draw(scene: Scene) -> Image.Image:
    columns = min(scene.line.n_stations, _PER_ROW)
    row_height = 96 + _CHIP * scene.line.n_servers
    rows = math.ceil(scene.line.n_stations / _PER_ROW)
    wrapped = _GAP if rows > 1 else 0
    width = 2 * _MARGIN + columns * _BOX + (columns - 1) * _GAP + wrapped
    height = 48 + rows * row_height
    if width * height > _MOST_PIXELS:
        raise TooLargeError("this line has too many servers and stations to draw; render it as text")
    # Video encoders want multiples of 16.
    canvas = _Canvas(math.ceil(width / 16) * 16, math.ceil(height / 16) * 16)
    canvas.label(_MARGIN, 20, scene.summary(), width - 2 * _MARGIN, anchor="lm")
    for station in range(scene.line.n_stations):
        row, column = divmod(station, _PER_ROW)
        x, y = _MARGIN + column * (_BOX + _GAP), 40 + row * row_height
        _draw_station(scene, canvas, station, x, y)
        if station + 1 < scene.line.n_stations:
            _draw_buffer(scene, canvas, station + 1, x + _BOX, y)
    return canvas.image.reduce(_SCALE)


def _draw_station(scene: Scene, canvas: "_Canvas", station: int, x: int, y: int) -> None:
    status, middle = scene.status(station), x + _BOX // 2
    canvas.box(x, y, _BOX, 80, _FILL[status], _INK)
    canvas.label(middle, y + 15, scene.line.station_names[station], _BOX - 8)
    if status != "starved":
        canvas.box(middle - 10, y + 30, 20, 20, _HELD if status == "blocked" else _JOB)
    canvas.label(middle, y + 65, status, _BOX - 8)
    for place, server in enumerate(scene.servers(station + 1)):
        colour, top = _SERVER_COLOURS[server % len(_SERVER_COLOURS)], y + 86 + place * _CHIP
        works = status == "working" and scene.line.rates[server][station] > 0
        canvas.box(x + 4, top, _BOX - 8, _CHIP - 4, colour if works else "white", colour)
        name = scene.line.server_names[server]
        canvas.label(middle, top + 10, name, _BOX - 16, "white" if works else colour)


def _draw_buffer(scene: Scene, canvas: "_Canvas", station: int, x: int, y: int) -> None:
    size, waiting, middle = scene.line.buffers[station - 1], scene.waiting(station), x + _GAP // 2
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
