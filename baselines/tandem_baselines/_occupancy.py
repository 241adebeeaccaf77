"""The long-run part of the time spent in each state, starting from the empty line.

Small or narrow chains are solved directly. Wide ones are solved by pushing probability along the
chain's jumps, which needs no more memory than the chain itself.
"""

import numpy as np

from tandem_baselines._elimination import factor, pattern_for, rough_work, time_shares
from tandem_baselines._solver import ConvergenceError
from tandem_env._compile import Array, compiled
from tandem_env._states import StateSpace

_LEAK = 1e-200  # slower than anything a line does, so this is the limit of a long run
_CHEAP_WORK = 1e8
_TOLERANCE = 1e-11
_MOST_SWEEPS = 200_000
_SWEEPS_PER_CHECK = 10


def occupancy(space: StateSpace, station_rates: Array) -> Array:
    work = rough_work(space)
    if work > _CHEAP_WORK:
        shares = _by_sweeps(space, station_rates, min(int(work / station_rates.size), _MOST_SWEEPS))
        if shares is not None:
            return shares
    pattern = pattern_for(space)
    if pattern is None:
        raise ConvergenceError(
            f"the evaluation had not converged: this policy mixes too slowly over its {len(space):,} states; "
            "use simulate for an estimate"
        )
    return time_shares(pattern, factor(pattern, station_rates, _LEAK))


def _by_sweeps(space: StateSpace, station_rates: Array, most_sweeps: int) -> Array | None:
    """None if `most_sweeps` were not enough."""
    totals = station_rates.sum(axis=1)
    totals[totals == 0] = 1  # a stalled state is a class of its own, so any rate will do
    chances = station_rates / totals[:, None]
    classes = _closed_classes(space, chances)
    (closed,) = np.nonzero(classes >= 0)
    members = classes[closed]
    _, firsts, sizes = np.unique(members, return_index=True, return_counts=True)

    weights: Array = np.ones(1)
    mass = np.zeros(len(space))
    mass[0] = 1
    if len(sizes) > 1:
        for _ in range(0, most_sweeps, _SWEEPS_PER_CHECK):
            _push(space.successors, chances, mass, _SWEEPS_PER_CHECK)
            weights = np.bincount(members, mass[closed])
            if weights.sum() > 1 - _TOLERANCE:
                break
        else:
            return None

    # A slow chain can look settled. Two opposite starts that also agree are settled.
    masses = np.zeros((2, len(space)))
    masses[0, closed[firsts]], masses[1, closed] = 1, 1 / sizes[members]
    previous = np.zeros(len(closed))
    for _ in range(0, most_sweeps, _SWEEPS_PER_CHECK):
        times = [(_push(space.successors, chances, m, _SWEEPS_PER_CHECK) / totals)[closed] for m in masses]
        one, other = (time * (weights / np.bincount(members, time))[members] for time in times)
        if np.abs(one - other).sum() + np.abs(one - previous).sum() < _TOLERANCE:
            shares = np.zeros(len(space))
            shares[closed] = one / one.sum()
            return shares
        previous = one
    return None


def _closed_classes(space: StateSpace, chances: Array) -> Array:
    """For each state, the number of its closed class if the empty line can reach it, else -1."""
    from scipy.sparse import csgraph, csr_matrix

    moves = chances > 0
    counts, targets = moves.sum(axis=1), space.successors[moves]
    graph = csr_matrix((np.ones(len(targets)), targets, np.append(0, counts.cumsum())), (len(space),) * 2)
    count, labels = csgraph.connected_components(graph, connection="strong")
    kept = np.zeros(count, bool)
    kept[labels[csgraph.breadth_first_order(graph, 0, return_predecessors=False)]] = True
    sources = np.repeat(labels, counts)
    kept[sources[sources != labels[targets]]] = False
    return np.where(kept[labels], kept.cumsum()[labels] - 1, -1)


@compiled
def _push(successors: Array, chances: Array, mass: Array, sweeps: int) -> Array:
    """Move the mass on, highest state first, and return what passed each state in the last sweep."""
    passed = np.empty(len(mass))
    for sweep in range(sweeps):
        resting = mass / 2 if sweep == 0 else mass[:0]  # half sits one sweep out, to break any period
        mass[: len(resting)] -= resting
        for state in range(len(mass) - 1, -1, -1):
            passed[state] = here = mass[state]
            if here > 0:
                for station in range(chances.shape[1]):
                    if chances[state, station] > 0:
                        mass[state] = 0.0
                        mass[successors[state, station]] += here * chances[state, station]
        mass[: len(resting)] += resting
    return passed
