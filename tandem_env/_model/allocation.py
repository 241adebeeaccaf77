"""The allocation LP: the throughput that a line would reach if buffers never got in the way.

    maximize t  subject to  sum_i shares[i, j] * rates[i, j] >= t  for each station j,
                            sum_j shares[i, j] <= 1                for each server i.

The duals of the station rows are the prices. `simplex` solves small programmes, and SciPy the rest.

With frictions, a share is split into leading and helping, which earns only the teamwork's part of the rate. A
station has one leader at a time for each machine, and nobody works there while it is down. An automatic
station counts as having a server of its own. Moves are ignored, so it stays a bound.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tandem_env._model.line import Line, checked_line, record_of
from tandem_env._model.simplex import fill_shares, find_prices, new_tableau
from tandem_env._rules import with_machines_as_servers
from tandem_env._support import Array, matrix_of

_IMPRECISE = "the allocation LP lost its precision on these rates; bring the extreme ones closer"


@dataclass(frozen=True)
class Capacity:
    """The allocation LP's answer.

    Attributes:
        throughput: an upper bound on every policy's jobs per unit of time, for any buffers.
        shares: `shares[i][j]` is the part of its time that server i gives to station j.
        prices: what a completion at each station is worth, in jobs. They sum to 1.
    """

    throughput: float
    shares: tuple[tuple[float, ...], ...]
    prices: tuple[float, ...]


def capacity(line: Line) -> Capacity:
    """Solve the allocation LP, for a line of any size."""
    return _capacity(checked_line(line))


@lru_cache(maxsize=64)
def _capacity(line: Line) -> Capacity:
    rates = with_machines_as_servers(record_of(line))
    if min(line.teamwork) < 1 or any(line.uptime):
        return _as_capacity(line, *_allocate_with_scipy(rates, line))
    for method in (allocate, _allocate_with_scipy) if rates.size <= 500 else (_allocate_with_scipy,):
        bound, shares, prices = method(rates)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        if (shares * rates).sum(axis=0).min() >= bound * (1 - 1e-7):
            return _as_capacity(line, bound, shares, prices)
    raise ValueError(_IMPRECISE)


def _as_capacity(line: Line, bound: float, shares: Array, prices: Array) -> Capacity:
    return Capacity(
        float(bound), tuple(map(tuple, shares[: line.n_servers].tolist())), tuple(prices.tolist())
    )


def availability(line: Line) -> Array:
    """The part of the time that each station is up."""
    times = zip(line.uptime, line.repair_time, strict=True)
    return np.array([up / (up + repair) if up and repair else 1.0 for up, repair in times])


def _allocate_with_scipy(rates: Array, frictions: Line | None = None) -> tuple[float, Array, Array]:
    from scipy import optimize

    servers, stations = rates.shape
    who, where = np.nonzero(rates)
    skills, unit = len(who), rates.sum(axis=0).min()
    leads, flows, last = (
        np.arange(skills),
        -rates[who, where] / unit,
        skills * (1 if frictions is None else 2),
    )
    blocks = [(where, leads, flows), (np.arange(stations), last, 1), (stations + who, leads, 1)]
    limits = [np.zeros(stations), np.ones(servers)]
    if frictions is not None:  # columns for helping, and rows for the two caps
        teamwork, up = np.array(frictions.teamwork), availability(frictions)
        helps, caps = skills + leads, stations + servers
        blocks += [
            (where, helps, flows * teamwork[where]),
            (stations + who, helps, 1),
            (caps + where, leads, 1),
        ]
        blocks += [(caps + stations + leads, leads, 1), (caps + stations + leads, helps, 1)]
        limits += [up * frictions.machines, up[where]]
    matrix, limit = matrix_of(*blocks), np.concatenate(limits)
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = optimize.linprog(
        -np.eye(1, matrix.shape[1], matrix.shape[1] - 1)[0], matrix, limit, method="highs-ds", options=exact
    )
    if not result.success:
        raise ValueError(_IMPRECISE)
    shares = np.zeros(rates.shape)
    shares[who, where] = result.x[:-1].clip(0).reshape(-1, skills).sum(axis=0)
    # The bound comes from the duals, with each server's raised until it covers all that the server could do.
    duals = np.abs(result.ineqlin.marginals)
    duals /= duals[:stations].sum()
    duals[stations : stations + servers] = 0
    np.maximum.at(duals, stations + who, -(duals @ matrix)[:-1].reshape(-1, skills).min(axis=0))
    return float(duals @ limit * unit), shares, duals[:stations]


def allocate(rates: Array) -> tuple[float, Array, Array]:
    """The bound, shares and prices of the paper's line."""
    tableau, shares = new_tableau(rates), np.zeros(rates.shape)
    bound = find_prices(rates, tableau)
    fill_shares(rates, tableau.table, tableau.basis, shares)
    return bound, shares, tableau.prices
