"""The long-run part of the time spent in each state, starting from the empty line.

Small or narrow chains are solved directly. Wide ones are solved by pushing probability along the
chain's jumps, which needs no more memory than the chain itself.
"""

from collections.abc import Iterator

import numpy as np

from tandem_baselines._exact.chains import Chain, chain_of, closed_classes, closed_part, push
from tandem_baselines._exact.elimination import (
    LEAK,
    Pattern,
    factor,
    pattern_for,
    pattern_within,
    rough_work,
    time_shares,
)
from tandem_baselines._exact.extrapolation import Extrapolation
from tandem_baselines._exact.solver import ConvergenceError
from tandem_env._process import StateSpace
from tandem_env._support import Array, allocating, staggered, threads_for

_CHEAP_WORK = 1e8
_MOST_SWEEPS = 200_000
_SWEEPS_PER_CHECK = 16
_MOST_REMEMBERED = 50_000_000


def occupancy(
    space: StateSpace,
    speeds: Array,
    tolerance: float = 1e-10,
    threads: int | None = None,
    restart: float = 0.0,
) -> Array:
    """With a rate of jumping back to the start, the shares are discounted ones."""
    work, threads = rough_work(space), 1 if restart else threads_for(len(space), threads)
    if work > _CHEAP_WORK:
        chain = _restarting(space, speeds, restart) if restart else chain_of(space.successors, speeds)
        classes, lag = closed_classes(chain), 2 * space.reach if threads > 1 else 0
        most_sweeps = min(int(work / speeds.size), _MOST_SWEEPS)
        if (shares := _by_sweeps(chain, classes, most_sweeps, tolerance, lag, threads)) is not None:
            return shares
        closed, alone = classes >= 0, classes.max() == 0
        del chain, classes  # the factors need their memory
        if alone and 2 * closed.sum() < len(space):  # a good policy keeps to a corner of long buffers
            shares = np.zeros(len(space))
            shares[closed] = _by_elimination(space, pattern_within(space, closed), speeds[closed], restart)
            return shares
    return _by_elimination(space, pattern_for(space), speeds, restart)


def _restarting(space: StateSpace, speeds: Array, rate: float) -> Chain:
    one_more = (0, 0), (0, 1)
    return chain_of(
        np.asfortranarray(np.pad(space.successors, one_more)), np.pad(speeds, one_more, constant_values=rate)
    )


def _by_elimination(space: StateSpace, pattern: Pattern | None, speeds: Array, leak: float) -> Array:
    if pattern is None:
        raise ConvergenceError(
            f"the evaluation had not converged: this policy mixes too slowly over its {len(space):,} states; "
            "use simulate or plan for an estimate"
        )
    return time_shares(pattern, factor(pattern, speeds, leak or LEAK))


def _by_sweeps(
    chain: Chain, classes: Array, most_sweeps: int, tolerance: float, lag: int, threads: int
) -> Array | None:
    """None if `most_sweeps` were not enough."""
    closed = classes >= 0
    members = classes[closed]
    sizes = np.bincount(members)

    weights: Array = np.ones(1)
    if len(sizes) > 1:
        start = np.zeros((len(classes), 2))
        start[0] = 1
        for mass, _ in _pushes(chain, start, most_sweeps, lag, threads):
            weights = np.bincount(members, mass[closed, 0])
            if np.abs(mass[~closed, 0]).sum() < tolerance:
                break
        else:
            return None

    # A slow chain can look settled. Two opposite starts that also agree are settled.
    chain, start, found = closed_part(chain, closed), np.zeros((len(members), 2)), np.zeros(len(members))
    firsts = np.unique(members, return_index=True)[1] if len(sizes) > 1 else 0
    start[firsts, 0], start[:, 1] = 1, (1 / sizes)[members]
    for _, passed in _pushes(chain, start, most_sweeps, lag, threads):
        if _update_shares(passed, chain.holding, members, weights, found) < tolerance:
            shares, found = np.zeros(len(classes)), found.clip(0)
            shares[closed] = found / found.sum()
            return shares
    return None


def _pushes(
    chain: Chain, start: Array, most_sweeps: int, lag: int, threads: int
) -> Iterator[tuple[Array, Array]]:
    """Move two distributions (states, 2) on. Now and then yield them, and what passed in the last sweep."""
    size, mass, passed = len(start), np.empty_like(start), np.empty_like(start)
    threads = threads_for(size, threads)
    faster = Extrapolation(min(max(_MOST_REMEMBERED // mass.size, 4), 20), mass.size, threads)
    passes = _SWEEPS_PER_CHECK + 2

    def one_pass(number: int, first: int, stop: int) -> None:
        part = slice(size - stop, size - first)
        if number == 0:  # half sits the first sweep out, to break any period
            np.multiply(start[part], 0.5, out=mass[part])
        elif number == 2:
            mass[part] += start[part] / 2
        else:
            push(chain, mass, passed if number == passes - 1 else passed[:0], part.start, part.stop)

    for _ in range(0, most_sweeps, _SWEEPS_PER_CHECK):
        staggered(one_pass, passes, size, lag, threads)
        yield mass, passed
        faster.restart(start.ravel(), mass.ravel())


@allocating
def _update_shares(passed: Array, holding: Array, members: Array, weights: Array, shares: Array) -> float:
    """Take the shares from the first distribution. Return their distance from the second's, or the last."""
    scales = np.zeros((len(weights), 2))
    for state, member in enumerate(members):
        scales[member, 0] += passed[state, 0] * holding[state]
        scales[member, 1] += passed[state, 1] * holding[state]
    apart = moved = 0.0
    for state, member in enumerate(members):
        time = holding[state] * weights[member]
        one, other = passed[state, 0] * time / scales[member, 0], passed[state, 1] * time / scales[member, 1]
        apart, moved = apart + abs(one - other), moved + abs(one - shares[state])
        shares[state] = one
    return max(apart, moved)
