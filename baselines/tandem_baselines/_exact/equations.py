"""A fixed policy's linear equations: (leak - Q) change + level = surplus, for its generator Q.

The level takes up what is the same in all states, so they are well posed with no leak too. Wide chains are
solved by the solver's sweeps, sped up by GMRES, and narrow or slow ones by elimination.
"""

from typing import cast

import numpy as np

from tandem_baselines._exact.chains import Chain, as_matrix, chain_of
from tandem_baselines._exact.elimination import Factors, Pattern, accumulated, factor, pattern_for, rough_work
from tandem_baselines._exact.sweeps import sweep
from tandem_env._process import StateSpace
from tandem_env._support import Array

_CHEAP_WORK = 1e8
_STEPS_KEPT, _MOST_SWEEPS = 30, 6000
_NARROWING = 1e-4  # of the surplus, in one call
_LEAST_LEAK = 1e-11  # of the fastest rate, for elimination


class Equations:
    """It remembers whether sweeps have failed on this line, so keep one for all policies."""

    def __init__(self, space: StateSpace, leak: float) -> None:
        self._space, self._leak = space, leak
        self._sweeps = min(int(rough_work(space) / space.successors.size), _MOST_SWEEPS)
        self._eliminates = rough_work(space) <= _CHEAP_WORK

    def set_policy(self, speeds: Array) -> None:
        self._speeds, self._factors = speeds, cast(Factors | None, None)
        (targets, chances, _), totals = chain_of(self._space.successors, speeds), speeds.sum(axis=1)
        self._outflow = totals + self._leak
        holding = 1 / np.where(self._outflow > 0, self._outflow, speeds.max() or 1)
        self._chain = Chain(targets, chances * (totals * holding)[:, None], holding)

    def change_for(self, surplus: Array) -> Array:
        """Near enough to be repeated on what is then left."""
        if not self._eliminates:
            change, is_done = self._by_sweeps(surplus - surplus.mean())
            if is_done or pattern_for(self._space) is None:
                return change
            self._eliminates = True
        pattern, leak = (
            cast(Pattern, pattern_for(self._space)),
            max(self._leak, _LEAST_LEAK * self._speeds.max()),
        )
        self._factors = self._factors or factor(pattern, self._speeds, leak or 1.0)
        level = leak * accumulated(pattern, self._factors, surplus)[0]
        return accumulated(pattern, self._factors, surplus - level)

    def _by_sweeps(self, surplus: Array) -> tuple[Array, bool]:
        from scipy.sparse import linalg

        holding, jumps, size = self._chain.holding, as_matrix(self._chain), len(surplus)

        def swept(rewards: Array) -> Array:
            sweep(self._chain, rewards * holding, sums := np.zeros(size), 0, size)
            return sums

        def left_side(rewards: Array) -> Array:
            change = swept(rewards)
            return np.asarray((change - jumps @ change) * self._outflow + rewards.mean())

        operator = linalg.LinearOperator((size, size), left_side, dtype=float)
        rounds = max(self._sweeps // _STEPS_KEPT, 3)
        rewards, failed = linalg.lgmres(
            operator, surplus, rtol=_NARROWING, atol=0, inner_m=_STEPS_KEPT, maxiter=rounds
        )
        return swept(rewards), not failed
