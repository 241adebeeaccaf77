"""The allocation LP: the throughput that a line would reach if buffers never got in the way.

    maximize t  subject to  sum_i shares[i, j] * rates[i, j] >= t  for each station j,
                            sum_j shares[i, j] <= 1                for each server i.

The duals of the station rows are the prices. A compiled simplex solves small programmes, because
a sweep needs millions of them and a call to SciPy takes a millisecond. SciPy solves the rest.

With frictions, a share is split into leading and helping, which earns only the teamwork's part of the rate. A
station has one leader at a time, and nobody works there while it is down. Moves are ignored, so it stays a
bound.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tandem_env._model.line import Line, checked_line, rate_table
from tandem_env._model.programmes import matrix_of
from tandem_env._support import Array, compiled, inlined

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
    rates = rate_table(line)
    if min(line.teamwork) < 1 or any(line.uptime):
        bound, shares, prices = _allocate_with_scipy(rates, np.array(line.teamwork), availability(line))
        return Capacity(bound, tuple(map(tuple, shares.tolist())), tuple(prices.tolist()))
    for method in (allocate, _allocate_with_scipy) if rates.size <= 500 else (_allocate_with_scipy,):
        bound, shares, prices = method(rates)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        if (shares * rates).sum(axis=0).min() >= bound * (1 - 1e-7):
            return Capacity(float(bound), tuple(map(tuple, shares.tolist())), tuple(prices.tolist()))
    raise ValueError(_IMPRECISE)


def availability(line: Line) -> Array:
    """The part of the time that each station is up."""
    times = zip(line.uptime, line.repair_time, strict=True)
    return np.array([up / (up + repair) if up and repair else 1.0 for up, repair in times])


def _allocate_with_scipy(
    rates: Array, teamwork: Array | None = None, up: Array | None = None
) -> tuple[float, Array, Array]:
    from scipy import optimize

    servers, stations = rates.shape
    who, where = np.nonzero(rates)
    skills, unit = len(who), rates.sum(axis=0).min()
    leads, flows, last = np.arange(skills), -rates[who, where] / unit, skills * (1 if up is None else 2)
    blocks = [(where, leads, flows), (np.arange(stations), last, 1), (stations + who, leads, 1)]
    limits = [np.zeros(stations), np.ones(servers)]
    if teamwork is not None and up is not None:  # columns for helping, and rows for the two caps
        helps, caps = skills + leads, stations + servers
        blocks += [
            (where, helps, flows * teamwork[where]),
            (stations + who, helps, 1),
            (caps + where, leads, 1),
        ]
        blocks += [(caps + stations + leads, leads, 1), (caps + stations + leads, helps, 1)]
        limits += [up, up[where]]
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


@compiled
def allocate(rates: Array) -> tuple[float, Array, Array]:
    """The bound, shares and prices. The bound comes from the prices, so rounding cannot lower it."""
    (servers, stations), skills = rates.shape, 0
    for rate in rates.flat:
        skills += rate > 0
    rows = stations + servers
    # Columns: each skill's flow of jobs, the throughput, the slacks, the right side. Last row: profits.
    table, basis = np.zeros((rows + 1, skills + rows + 2)), np.empty(rows, np.int64)
    shares, prices = np.zeros((servers, stations)), np.empty(stations)
    unit = _set_up(rates, skills, table, basis)
    _simplex(table, basis)
    return _read_off(rates, unit, table, basis, shares, prices), shares, prices


@inlined
def _set_up(rates: Array, skills: int, table: Array, basis: Array) -> float:
    """Return the unit of flow: all servers' rate at the station where that is least."""
    (servers, stations), unit, skill = rates.shape, np.inf, 0
    for j in range(stations):
        total = 0.0
        for i in range(servers):
            total += rates[i, j]
        unit = min(unit, total)
    for i in range(servers):
        for j in range(stations):
            if rates[i, j] > 0:
                table[j, skill], table[stations + i, skill], skill = -1.0, unit / rates[i, j], skill + 1
    for row in range(len(basis)):
        basis[row] = skills + 1 + row
        table[row, skills], table[row, basis[row]], table[row, -1] = row < stations, 1.0, row >= stations
    table[-1, skills] = 1.0
    return unit


@inlined
def _read_off(rates: Array, unit: float, table: Array, basis: Array, shares: Array, prices: Array) -> float:
    skills, skill, total, bound = table.shape[1] - len(basis) - 2, 0, 0.0, 0.0
    for j in range(len(prices)):
        prices[j] = max(0.0, -table[-1, skills + 1 + j])
        total += prices[j]
    for j in range(len(prices)):
        prices[j] /= total
    for i in range(len(rates)):
        most = 0.0
        for j in range(len(prices)):
            most = max(most, rates[i, j] * prices[j])
            for row in range(len(basis) * (rates[i, j] > 0)):
                if basis[row] == skill:
                    shares[i, j] = min(max(table[row, -1], 0.0) * unit / rates[i, j], 1.0)
            skill += rates[i, j] > 0
        bound += most
    return bound


@inlined
def _simplex(table: Array, basis: Array) -> None:
    rows, columns = len(basis), table.shape[1] - 1
    for pivots in range(200 * rows):
        entering, profit = -1, 0.0
        for column in range(columns):
            if table[rows, column] > profit:
                entering, profit = column, table[rows, column]
                if pivots > 20 * rows:  # Bland's rule is slow but cannot cycle
                    break
        if entering < 0:
            return
        leaving, least = -1, np.inf
        for row in range(rows):
            if table[row, entering] > 0:
                ratio = table[row, -1] / table[row, entering]
                if ratio < least or (ratio == least and basis[row] < basis[leaving]):
                    leaving, least = row, ratio
        if leaving < 0:
            return
        pivot = table[leaving, entering]
        for column in range(columns + 1):
            table[leaving, column] /= pivot
        for row in range(rows + 1):
            factor = table[row, entering]
            if row != leaving and factor != 0:
                for column in range(columns + 1):
                    value = table[row, column] - factor * table[leaving, column]
                    # What is left of a cancellation is rounding, and must not become a pivot.
                    table[row, column] = value if abs(value) > 1e-11 * abs(table[row, column]) else 0.0
        basis[leaving] = entering
