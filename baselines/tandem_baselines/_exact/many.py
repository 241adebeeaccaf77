"""`solve` on bare arrays, for studies of millions of small lines of the paper's kind."""

import threading
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from tandem_baselines._exact.bellman import Search, fill_priced_values, new_search
from tandem_baselines._exact.chains import Chain
from tandem_baselines._exact.improvement import Block, new_block
from tandem_baselines._exact.solver import Optimum, optimum_from
from tandem_baselines._exact.sweeps import new_chain
from tandem_baselines._exact.value_iteration import ROUNDS_TO_NARROW, quick_rounds, usual_sweeps
from tandem_env._model import Tableau, find_prices, new_tableau
from tandem_env._process import StateSpace
from tandem_env._support import Array, compiled, for_these_types

_NO_BOUND = np.array([np.inf])


def optimum(space: StateSpace, rates: Array, tolerance: float) -> Optimum:
    return optimum_from(space, new_search(space, space.with_rates(rates), tolerance), "auto", 100_000, None)


def optimal_throughput(space: StateSpace, rates: Array, tolerance: float) -> float:
    return best_optimum(space, rates[None], _NO_BOUND, tolerance, 0.0)


def best_optimum(space: StateSpace, candidates: Array, bounds: Array, tolerance: float, best: float) -> float:
    """The highest optimum under several rates, or `best`. Their upper bounds must be in falling order."""
    first_rounds = _prepared(space, candidates.shape[1], tolerance, threading.get_ident())
    while len(candidates):
        best, done = first_rounds(
            np.ascontiguousarray(candidates, float), np.ascontiguousarray(bounds, float), best
        )
        if done < len(candidates):
            best = max(best, optimum(space, candidates[done], tolerance).throughput)
        candidates, bounds = candidates[done + 1 :], bounds[done + 1 :]
    return best


@lru_cache(maxsize=256)
def _prepared(
    space: StateSpace, servers: int, tolerance: float, thread: int
) -> Callable[..., tuple[float, int]]:
    """`_first_rounds` with its own scratch space. Making that takes longer than solving a small line."""
    rates = np.ones((servers, space.layout.gaps + 1))
    search = new_search(space, space.with_rates(rates), tolerance)
    room = search, new_chain(search), np.empty((2, len(space))), new_block(search.line), new_tableau(rates)
    loop = for_these_types(_first_rounds, *room, usual_sweeps(space), rates[None], _NO_BOUND, 0.0)
    return partial(loop, *room, usual_sweeps(space))


@compiled
def _first_rounds(
    search: Search,
    chain: Chain,
    sums: Array,
    block: Block,
    tableau: Tableau,
    sweeps: int,
    candidates: Array,
    bounds: Array,
    best: float,
) -> tuple[float, int]:
    """Stop at a candidate that takes many rounds. Return the best so far, and how many are dealt with."""
    rates = search.line.rates
    for place in range(len(candidates)):
        if bounds[place] <= best:
            break
        for i, j in np.ndindex(rates.shape):
            rates[i, j] = candidates[place, i, j]
        search.assignments[:], search.changed[:] = 0, True
        bound = find_prices(rates, tableau)
        fill_priced_values(search.states, tableau.prices, search.values)
        low, high, _, _ = quick_rounds(search, chain, sums, block, bound, ROUNDS_TO_NARROW, sweeps, best)
        if high - low <= search.tolerance * low:
            best = max(best, min((low + min(high, bound * (1 + 1e-14))) / 2, bound))
        elif high >= best:
            return best, place
    return best, len(candidates)
