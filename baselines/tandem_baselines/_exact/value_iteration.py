"""Value iteration over whole jobs, with several cheap sweeps of a fixed policy between improvements.

Let T[s] be the expected time for k more jobs to pass the first station. Every other completion
leads to a lower state index, so one sweep in index order takes k to k + 1 exactly, however many
ticks that needs. T comes to rise by 1 / throughput a sweep, and h = -throughput * T. The sweeps
work on the correction to h, not on h, so they lose no precision as it converges.

With rates far apart, holding the policy fixed between improvements can oscillate. `careful` rounds
choose anew in every sweep: several times slower, but plain value iteration, which converges.

With frictions a move or a repair can lead to a higher index too, so a sweep is no longer one job. The same
sweeps then add up the time that passes. They follow jumps and not ticks, so short moves do not slow them.
There `careful` rounds take half steps, and ever more of them, which comes near to policy iteration.
"""

from collections.abc import Generator
from functools import partial
from itertools import count

import numpy as np

from tandem_baselines._exact.bellman import Search, Step, event_worths, is_frictionless
from tandem_baselines._exact.chains import Chain
from tandem_baselines._exact.improvement import Block, improve, improve_each_server, new_block
from tandem_baselines._exact.sweeps import (
    choosing_sweep,
    correct_by_jobs,
    correct_by_time,
    new_chain,
    prepare_sweeps,
    sweep,
)
from tandem_env._process import StateSpace
from tandem_env._support import Array, compiled, in_parts, staggered

ROUNDS_TO_NARROW = 40
_MOST_QUICK_STATES = 5000  # beyond this, returning to Python after each sweep costs next to nothing
_STALE_PART = 0.1  # of the states: once so many have changed, the times are added up anew


def round_work(space: StateSpace, rates: Array) -> int:
    """About how many multiplications one round takes."""
    return int(len(space) * len(rates) * (usual_sweeps(space) + 2 * rates.shape[1]))


def value_iteration(space: StateSpace, search: Search, most_rounds: int) -> Generator[Step, None, None]:
    """Improve the search without end, and yield the bounds as they change."""
    chain, sums, throughput = new_chain(search), np.empty((2, len(space))), search.bound
    narrowest, narrowed_at, setbacks = np.inf, 0, 0
    if is_frictionless(search.line) and len(space) <= _MOST_QUICK_STATES:
        limits = min(ROUNDS_TO_NARROW, most_rounds), usual_sweeps(space)
        low, high, throughput, done = quick_rounds(
            search, chain, sums, new_block(search.line), search.bound, *limits, 0.0
        )
        yield Step(low, high, done, "value_iteration")
    rounds = _Rounds(space, search, chain, sums, throughput)
    for number in count():
        low, high = rounds.improve(keep=number == 0 and search.line.has_moves)
        yield Step(low, high, min(number, 1), "value_iteration")
        if high - low < 0.99 * narrowest:
            narrowest, narrowed_at = high - low, number
        elif number - narrowed_at >= ROUNDS_TO_NARROW:
            setbacks, narrowed_at = setbacks + 1, number
        rounds.correct(low, high, number, setbacks)


class _Rounds:
    def __init__(
        self, space: StateSpace, search: Search, chain: Chain, sums: Array, throughput: float
    ) -> None:
        self._space, self._search, self._chain, self._sums = space, search, chain, sums
        self._throughput, self._times = throughput, np.empty((2, 0))
        self._changes, self._setbacks = 0, -1  # since the times were added up, and at that moment

    def improve(self, keep: bool) -> tuple[float, float]:
        """With `keep` the margin is endless, so this only finds the gains of the policy that it was given."""
        low, high, changes = improve(self._search, np.inf if keep else self._throughput)
        self._changes += changes
        return low, high

    def correct(self, low: float, high: float, number: int, setbacks: int) -> None:
        search, sums, sweeps = self._search, self._sums, usual_sweeps(self._space)
        in_parts(partial(prepare_sweeps, search, self._chain, self._throughput), len(sums[0]), search.threads)
        if is_frictionless(search.line) and not (setbacks and search.line.has_machines):
            if setbacks:
                self._add_up_choosing(sweeps)
            else:
                self._add_up(search.gains, sums, sweeps, False)
            self._throughput = correct_by_jobs(search.values, sums, self._throughput, low, high)
            return
        sweeps = sweeps * min(2 + number, 8) // 4  # the first policies are poor, and not worth knowing well
        sweeps, careful = sweeps * 2 ** min(setbacks, 6), setbacks > 0
        if setbacks != self._setbacks or self._changes > _STALE_PART * len(self._space) * (not careful):
            self._times, self._changes, self._setbacks = np.empty_like(sums), 0, setbacks
            self._add_up(self._chain.holding, self._times, sweeps, careful)
        self._add_up(search.gains, sums, sweeps, careful)
        self._throughput += correct_by_time(search.values, sums, self._times)

    def _add_up(self, rewards: Array, sums: Array, sweeps: int, careful: bool) -> None:
        """Leave in `sums` what the sweeps add up to from each state, and the same a sweep earlier."""
        now, before = sums
        now[:] = 0

        def one_sweep(number: int, start: int, stop: int) -> None:
            if careful or number == sweeps - 1:
                before[start:stop] = now[start:stop]
            sweep(self._chain, rewards, now, start, stop)
            if careful:
                now[:] = (now + before) / 2

        threads = 1 if careful else self._search.threads
        staggered(one_sweep, sweeps, len(now), self._space.reach if threads > 1 else 0, threads)

    def _add_up_choosing(self, sweeps: int) -> None:
        search, (now, before) = self._search, self._sums
        worths = event_worths(search.successors, search.values, np.arange(len(now)))
        now[:] = 0
        for _ in range(sweeps):
            before[:] = now
            choosing_sweep(search.successors, search.line.rates, worths, self._throughput, now)


@compiled
def quick_rounds(
    search: Search,
    chain: Chain,
    sums: Array,
    block: Block,
    throughput: float,
    rounds: int,
    sweeps: int,
    to_beat: float,
) -> tuple[float, float, float, int]:
    """Plain rounds without frictions in one call, until the optimum is found or is below `to_beat`.

    Return the bounds, the throughput estimate to resume from, and the rounds used.
    """
    size = len(search.gains)
    for used in range(rounds + 1):
        low, high, _ = improve_each_server(search, throughput, 0, size, block)
        if high - low <= search.tolerance * low or used == rounds or high < to_beat:
            break
        prepare_sweeps(search, chain, throughput, 0, size)
        for state in range(size):
            sums[0, state] = 0.0
        for number in range(sweeps):
            for state in range(size * (number == sweeps - 1)):
                sums[1, state] = sums[0, state]
            sweep(chain, search.gains, sums[0], 0, size)
        throughput = correct_by_jobs(search.values, sums, throughput, low, high)
    return low, high, throughput, used


def usual_sweeps(space: StateSpace) -> int:
    """Longer buffers take more sweeps to cross."""
    return min(12 + space.places // 8, 200)
