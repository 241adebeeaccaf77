"""The long-run part of the time spent in each state, starting from the empty line.

Small or narrow chains are solved directly. Wide ones are solved by pushing probability along the
chain's jumps, which needs no more memory than the chain itself.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tandem_baselines._exact.elimination import factor, pattern_for, rough_work, time_shares
from tandem_baselines._exact.extrapolation import Extrapolation
from tandem_baselines._exact.solver import ConvergenceError
from tandem_env._model import StateSpace
from tandem_env._support import Array, compiled

_LEAK = 1e-200  # slower than anything a line does, so this is the limit of a long run
_CHEAP_WORK = 1e8
_MOST_SWEEPS = 200_000
_SWEEPS_PER_CHECK = 16
_MOST_REMEMBERED = 50_000_000


def occupancy(space: StateSpace, speeds: Array, tolerance: float = 1e-10) -> Array:
    work = rough_work(space)
    if work > _CHEAP_WORK:
        shares = _by_sweeps(space, speeds, min(int(work / speeds.size), _MOST_SWEEPS), tolerance)
        if shares is not None:
            return shares
    pattern = pattern_for(space)
    if pattern is None:
        raise ConvergenceError(
            f"the evaluation had not converged: this policy mixes too slowly over its {len(space):,} states; "
            "use simulate or plan for an estimate"
        )
    return time_shares(pattern, factor(pattern, speeds, _LEAK))


def _by_sweeps(space: StateSpace, speeds: Array, most_sweeps: int, tolerance: float) -> Array | None:
    """None if `most_sweeps` were not enough."""
    from scipy.sparse import csr_matrix

    totals, moves = speeds.sum(axis=1), speeds > 0
    totals[totals == 0] = 1  # a stalled state is a class of its own, so any rate will do
    counts = moves.sum(axis=1)
    rows = (
        speeds[moves] / np.repeat(totals, counts),
        space.successors[moves],
        np.append(0, counts.cumsum()),
    )
    jumps = csr_matrix(rows, (len(space), len(space)))
    classes = _closed_classes(jumps)
    (closed,) = np.nonzero(classes >= 0)
    members = classes[closed]
    _, firsts, sizes = np.unique(members, return_index=True, return_counts=True)

    weights: Array = np.ones(1)
    if len(sizes) > 1:
        mass = np.zeros((len(space), 2))
        mass[0] = 1
        for _ in _pushes(jumps, mass, most_sweeps):
            weights = np.bincount(members, mass[closed, 0])
            if np.abs(mass[classes < 0, 0]).sum() < tolerance:
                break
        else:
            return None

    # A slow chain can look settled. Two opposite starts that also agree are settled.
    jumps, holding = jumps[closed][:, closed], 1 / totals[closed]
    mass, previous = np.zeros((len(closed), 2)), np.zeros(len(closed))
    mass[firsts, 0], mass[:, 1] = 1, 1 / sizes[members]
    for passed in _pushes(jumps, mass, most_sweeps):
        one, other = (time * (weights / np.bincount(members, time))[members] for time in passed.T * holding)
        if np.abs(one - other).sum() < tolerance and np.abs(one - previous).sum() < tolerance:
            shares = np.zeros(len(space))
            shares[closed] = one.clip(0) / one.clip(0).sum()
            return shares
        previous = one
    return None


def _closed_classes(jumps: Any) -> Array:
    """For each state, the number of its closed class if the empty line can reach it, else -1."""
    from scipy.sparse import csgraph

    count, labels = csgraph.connected_components(jumps, connection="strong")
    kept = np.zeros(count, bool)
    kept[labels[csgraph.breadth_first_order(jumps, 0, return_predecessors=False)]] = True
    sources = np.repeat(labels, np.diff(jumps.indptr))
    kept[sources[sources != labels[jumps.indices]]] = False
    return np.where(kept[labels], kept.cumsum()[labels] - 1, -1)


def _pushes(jumps: Any, mass: Array, most_sweeps: int) -> Iterator[Array]:
    """Move two distributions (states, 2) on, and yield now and then what passed each state in a sweep."""
    rows = (jumps.indptr.astype(np.uint32), jumps.indices.astype(np.uint32), jumps.data)
    passed, faster = np.empty_like(mass), Extrapolation(min(max(_MOST_REMEMBERED // mass.size, 4), 20))
    for _ in range(0, most_sweeps, _SWEEPS_PER_CHECK):
        start = mass.copy()
        mass /= 2
        resting = mass.copy()  # half sits one sweep out, to break any period
        _push(*rows, mass, passed)
        mass += resting
        for _ in range(_SWEEPS_PER_CHECK - 1):
            _push(*rows, mass, passed)
        yield passed
        mass[:] = faster.after(start, mass)


@compiled
def _push(starts: Array, targets: Array, chances: Array, mass: Array, passed: Array) -> None:
    """Highest state first, so that mass keeps moving until the first station finishes a job."""
    masses = mass.reshape(-1).view(np.complex128)  # both distributions in one instruction
    passes = passed.reshape(-1).view(np.complex128)
    for state in range(len(masses) - 1, -1, -1):
        passes[state] = here = masses[state]
        if starts[state] < starts[state + 1]:
            masses[state] = 0
        for move in range(starts[state], starts[state + 1]):
            masses[targets[move]] += complex(here.real * chances[move], here.imag * chances[move])
