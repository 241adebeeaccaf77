"""One tick of the uniformized chain, which one uniform draw decides.

Each clock in turn takes a slice of [0, 1) as wide as its chance, and the slice that holds the draw gives
the event. On the paper's line each server keeps a slice as wide as its highest chance, whether it uses it
or not.
"""

from typing import NamedTuple

import numpy as np

from tandem_env._model import (
    BREAK_RATE,
    FINISH,
    MOVE_RATE,
    REPAIR_RATE,
    Line,
    capacity,
    clock,
    count_clocks,
    rate_table,
)
from tandem_env._support import Array, inlined, pickled_part

NOTHING = -1  # in the place of an event's kind


@pickled_part
class Odds(NamedTuple):
    """A line's rates and frictions as chances in one tick.

    Attributes:
        prices: what a completion's chance earns at each station. All 0 under the departure reward.
        reserved: the least width of each clock's slice.
    """

    chances: Array
    frictions: Array | None
    prices: Array
    reserved: Array


def odds_of(line: Line, frictions: Array | None, tick_rate: float, pays_departures: bool) -> Odds:
    chances = rate_table(line) / tick_rate
    prices = np.zeros(line.n_stations) if pays_departures else np.array(capacity(line).prices)
    if frictions is None:
        return Odds(chances, None, prices, chances.max(axis=1))
    scaled = frictions.copy()
    scaled[[MOVE_RATE, BREAK_RATE, REPAIR_RATE]] /= tick_rate
    return Odds(chances, scaled, prices, np.zeros(count_clocks(chances, scaled)))


@inlined
def drawn_event(
    odds: Odds, state: Array, operating: Array, assignment: Array, draw: float
) -> tuple[int, int, float, float, float]:
    """The event's kind and station, the progress reward, and the ends of the range of draws that give it."""
    drawn, station, progress, start, low, high = NOTHING, 0, 0.0, 0.0, 0.0, 1.0
    for number in range(len(odds.reserved)):
        kind, j, chance = clock(odds.chances, odds.frictions, state, operating, assignment, number)
        progress += chance * odds.prices[j] * (kind == FINISH)
        end = start + chance
        hit = (start <= draw) & (draw < end)
        drawn, station = drawn + hit * (kind - NOTHING), station + hit * j
        for edge in (start, end):
            low, high = (edge if edge <= draw else low), min(high, edge if edge > draw else 1.0)
        start += max(chance, odds.reserved[number])
    return drawn, station, progress, low, high
