"""What the network sees. Nothing has a unit, and nothing depends on the order of the servers.

Arrays for stations are (N, states, features), and for a server at a station (M, N, states, features).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tandem_env import Line, capacity
from tandem_env._model import availability, record_of
from tandem_env._support import Array

_SHARPNESS, _STRIDE, _ROUNDS = 6, 0.18, 60  # of the soft allocation
_FADING = 0.6  # of a count's weight, for each station further away


class Sight(NamedTuple):
    """The first feature of a pair says whether the server is trained, or in a state whether it is there."""

    stations: Array
    pairs: Array


class Portrait(NamedTuple):
    """A line as the network sees it, and the units of the answer.

    Attributes:
        share: one server's part of the LP's bound. Gains are parts of that.
        prices, units: a completion is worth the price, plus the unit times the station's output.
        reaches: a move to a station gains this times the pair's output.
    """

    sight: Sight
    share: float
    prices: Array
    units: Array
    reaches: Array


def portrait_of(line: Line) -> Portrait:
    record, (servers, stations) = record_of(line), record_of(line).rates.shape
    own, trained, (bound, shares, prices) = record.stations, record.rates > 0, _allocation(line)
    rates, up, alone = record.rates / bound, availability(line), own["automatic"] / bound
    crews, skills = trained.sum(axis=0), trained.sum(axis=1, keepdims=True).clip(1)
    usual = rates.sum(axis=0) / crews.clip(1) + alone
    soft_shares, flows, soft_prices = _soft_allocation(rates, own, alone, up)
    walks = np.array(line.move_time) * bound * usual  # in jobs there
    repairs = np.array([time or 0.0 for time in line.repair_time]) * bound
    by_station = [
        *(np.arange(stations) == end for end in (0, stations - 1)),
        *(np.log1p(stations * each) for each in (prices, soft_prices)),
        *(np.cumsum(each) - each / 2 for each in (prices, soft_prices)),
        flows.min() / flows,
        _scale(usual * servers / stations),
        1 / (1 + rates.max(axis=0) * own["machines"] + alone * own["machines"]),
        np.tanh(shares.sum(axis=0)),
        own["teamwork"],
        own["teamwork"] == 0,
        walks > 0,
        walks / (1 + walks),
        np.log1p(10 * walks).clip(0, 6) / 3,
        3 * (1 - up),
        np.log1p(repairs).clip(0, 6) / 2,
        1 - 1 / own["machines"],
        alone > 0,
        1 / (1 + crews),
        np.full(stations, servers / (servers + stations)),
    ]
    by_pair = [
        trained,
        _scale(rates / usual),
        _scale(rates * skills / rates.sum(axis=1, keepdims=True).clip(1e-300)),
        _of_the_best(rates, 0),
        *(_of_the_best(rates * each, 1) for each in (prices, soft_prices)),
        _of_the_best(rates * prices, 1) ** 8,
        np.log1p(rates * prices * servers),
        shares,
        soft_shares,
        (shares * rates).clip(0, 1.5),
        soft_shares * rates / flows,
        1 / skills,
    ]
    sight = Sight(_features(by_station)[:, None], _features([each * trained for each in by_pair])[:, :, None])
    return Portrait(sight, bound / servers, prices, 1 / (usual * servers), 2 / (1 + walks))


def sight_in(line: Line, states: Array, operating: Array) -> Sight:
    record, (servers, stations) = record_of(line), record_of(line).rates.shape
    own, works, entries = record.stations, operating.T, states.T
    counts, held = np.zeros((2, stations + 1, len(states)), np.float32)  # before each station, and on it
    counts[1:-1], machines = entries[: stations - 1], own["machines"][:, None]
    for j in range(stations - 2, -1, -1):
        held[j] = np.maximum(counts[j + 1] + held[j + 1] - own["room"][j], 0)
    free = np.zeros_like(counts)
    free[1:-1] = own["room"][:-1, None] + machines[:-1] - held[1:-1] - counts[1:-1]
    counts[0] = free[-1] = 60  # the supply and the way out are like very long buffers
    counts[-1] = free[0] = 0
    fill, loaded = counts / (counts + free).clip(1), np.minimum(counts[:-1], machines - held[:-1])
    gaps = [
        fill,
        1 / (1 + counts),
        1 / (1 + free),
        *(np.log1p(each.clip(0, 60)) / 3 for each in (counts, free)),
    ]
    distances = np.arange(stations)[:, None] - np.arange(stations + 1)
    fading = (1 - _FADING) * _FADING ** np.abs(distances + 0.5)
    at = np.zeros((servers, stations, len(states)), np.float32)
    if record.has_moves:
        at[:] = entries[stations - 1 :][:servers, None] == np.arange(1, stations + 1)[:, None]
    down = entries[own["flag"]] * (own["flag"] > 0)[:, None]
    by_station = [
        *(each[side] for each in gaps for side in (slice(-1), slice(1, None))),
        *((fading * side) @ (fill - 0.5) for side in (distances >= 0, distances < 0)),
        counts[:-1] == 0,
        held[:-1] / machines,
        np.log1p(loaded),
        np.log1p(np.minimum(counts[:-1], free[1:]).clip(0, 60)) / 2,  # the jobs that it could do in a row
        works,
        down,
    ]
    rates, numbers = record.rates.T[:, :, None], np.arange(servers)
    others = rates.transpose(0, 2, 1)
    outranked = (others > rates) | ((others == rates) & (numbers < numbers[:, None]))
    leads = (outranked @ at.transpose(1, 0, 2)).transpose(1, 0, 2) < loaded.clip(1)
    adds = np.where(leads, 1, own["teamwork"][:, None])
    is_free = at.sum(axis=0) - at < loaded.clip(1)
    return Sight(
        _features(by_station), _features([at, at * adds * works, adds * works, is_free * works, is_free])
    )


def _features(columns: Sequence[Any]) -> Array:
    features = np.empty((*columns[0].shape, len(columns)), np.float32)
    for place, column in enumerate(columns):
        features[..., place] = column
    return features


def _scale(ratios: Array) -> Array:
    return np.asarray(np.log(ratios.clip(0.03, 30)))


def _of_the_best(values: Array, axis: int) -> Array:
    return np.asarray(values / values.max(axis=axis, keepdims=True).clip(1e-300))


def _allocation(line: Line) -> tuple[float, Array, Array]:
    """The LP can have many answers. So it is asked about the same line whatever the unit and the order."""
    top, up = max(map(max, line.rates)), availability(line)
    rates, automatic, odds = (
        np.vectorize(lambda value: float(f"{value:.8g}"))(each)
        for each in (record_of(line).rates / top, record_of(line).stations["automatic"] / top, 1 / up - 1)
    )
    order, repairs = np.lexsort(rates.T), [each or None for each in odds.tolist()]
    uptimes, alone = [each and 1.0 for each in repairs], [each or None for each in automatic.tolist()]
    found = capacity(Line(rates[order], 0, line.teamwork, 0, uptimes, repairs, line.machines, alone))
    return found.throughput * top, np.array(found.shares)[np.argsort(order)], np.array(found.prices)


def _soft_allocation(rates: Array, stations: Array, alone: Array, up: Array) -> tuple[Array, Array, Array]:
    """Shares, flows and prices that heed every slow station, as short buffers do, not only the slowest."""
    teamwork, machines = stations["teamwork"], stations["machines"]
    shares = (rates > 0) * 1.0
    for _ in range(_ROUNDS):
        shares /= shares.sum(axis=1, keepdims=True).clip(1e-300)
        kept, crowding = shares, 1 + (shares.sum(axis=0) / machines) ** 4
        useful = teamwork + (1 - teamwork) * crowding**-0.25
        flows = (up * ((shares * rates).sum(axis=0) * useful + alone * machines)).clip(1e-300)
        prices = (flows.min() / flows) ** _SHARPNESS
        margins = rates * (prices / flows * up * (teamwork + (1 - teamwork) * crowding**-1.25))
        shares = shares * _of_the_best(margins, 1) ** _STRIDE
    return kept, flows, prices / prices.sum()
