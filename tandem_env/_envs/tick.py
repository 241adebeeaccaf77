"""One tick of the uniformized chain, which one uniform draw decides. Every environment takes this one.

Each clock in turn takes a slice of [0, 1) as wide as its chance, and the slice that holds the draw gives
the event. On the paper's line each server keeps a slice as wide as its highest chance, whether it uses it
or not.
"""

from typing import Any, NamedTuple

import numpy as np

from tandem_env._model import capacity, is_papers
from tandem_env._rules import (
    LineRecord,
    Moment,
    clock,
    happen,
    in_ticks,
    mark_allowed,
    mark_joint,
    mark_operating,
)
from tandem_env._spaces import Codec, write_features
from tandem_env._support import Array, compilable, compiled, inlined

NOTHING = -1  # in the place of an event


class Chances(NamedTuple):
    """Lines of one layout, with every rate as a chance in one tick. The arrays have a row for each line.

    Attributes:
        shared: the record of any of them. `rates` and `stations` take the place of its own.
        prices: what each event's chance earns. All 0 under the departure reward.
        reserved: the least width of each clock's slice.
    """

    shared: LineRecord
    rates: Array
    stations: Array
    prices: Array
    reserved: Array


class Situations(NamedTuple):
    """A row for each of some states, with what an agent sees there. `joint` has no columns if unused."""

    states: Array
    operating: Array
    features: Array
    allowed: Array
    joint: Array


def chances_of(codec: Codec, tick_rate: float, pays_departures: bool) -> Chances:
    line = in_ticks(codec.record, tick_rate)
    prices, reserved = np.zeros(len(line.events)), np.zeros(line.clocks)
    if not pays_departures:
        prices[: len(line.stations)] = capacity(codec.line).prices
    if is_papers(codec.line):
        reserved[: len(line.rates)] = line.rates.max(axis=1)
    return Chances(line, line.rates[None], line.stations[None], prices[None], reserved[None])


def new_situations(codec: Codec, count: int, joint: bool) -> Situations:
    """Room for them. `describe` fills it in from the states."""
    servers, stations = codec.record.rates.shape
    return Situations(
        np.empty((count, codec.layout.width), np.int64),
        np.empty((count, stations), bool),
        codec.blank_features(count),
        np.empty((count, servers, stations + 1), np.int8),
        np.empty((count, codec.joint_actions if joint else 0), np.int8),
    )


@compilable
def _line_in(chances: Chances, row: int) -> tuple[int, LineRecord]:
    """That of a row of situations, and its place. A single line serves all rows."""
    own = min(row, len(chances.rates) - 1)
    return own, LineRecord(chances.rates[own], chances.stations[own], *chances.shared[2:])


@inlined
def _tick(
    chances: Chances, seen: Situations, row: int, assignment: Array, draw: float
) -> tuple[int, float, float, float]:
    """The event, the progress reward, and the two ends of the range of draws that give the same."""
    (own, line), now = _line_in(chances, row), Moment(seen.states[row], seen.operating[row])
    drawn, progress, start, low, high = NOTHING, 0.0, 0.0, 0.0, 1.0
    for number in range(line.clocks):
        event, chance = clock(line, now, assignment, number)
        progress += chance * chances.prices[own, event]
        end = start + chance
        drawn = event if (start <= draw) & (draw < end) else drawn
        for edge in (start, end):
            low, high = (edge if edge <= draw else low), min(high, edge if edge > draw else 1.0)
        start += max(chance, chances.reserved[own, number])
    return drawn, progress, low, high


@compilable
def _follow(chances: Chances, seen: Situations, row: int, event: int) -> None:
    """Let any event happen, and describe the state that results."""
    line, now = _line_in(chances, row)[1], Moment(seen.states[row], seen.operating[row])
    if event != NOTHING:
        happen(line, now.state, event)
    mark_operating(line, now)
    write_features(line, now, seen.features[row])
    mark_allowed(line.rates, line.has_moves, now.operating, seen.allowed[row])
    if seen.joint.shape[1]:
        mark_joint(seen.allowed[row], seen.joint[row])


@compiled
def draw_ticks(
    chances: Chances,
    seen: Situations,
    rows: Array,
    assignments: Array,
    draws: Array,
    events: Array,
    rewards: Array,
) -> None:
    """Fill in the events and the progress rewards. Each draw becomes the next that may give another event."""
    for k in range(len(rows)):
        events[k], rewards[k], _, draws[k] = _tick(chances, seen, rows[k], assignments[k], draws[k])


@compiled
def describe(chances: Chances, seen: Situations, rows: Array, events: Array) -> None:
    """Bring these rows up to date, each after its event."""
    for row in rows:
        _follow(chances, seen, row, events[row])


@compiled
def tick_one(
    chances: Chances, seen: Situations, assignment: Any, draw: float
) -> tuple[int, float, float, float]:
    """A whole tick of a single situation, in one call. A negative draw only describes it."""
    tick = _tick(chances, seen, 0, assignment, draw) if draw >= 0 else (NOTHING, 0.0, 0.0, 0.0)
    if tick[0] != NOTHING or draw < 0:
        _follow(chances, seen, 0, tick[0])
    return tick
