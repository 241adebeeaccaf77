"""A policy's chain from jump to jump, and the classes of states that it can end up in."""

from typing import Any, NamedTuple

import numpy as np

from tandem_env._support import Array, compiled


class Chain(NamedTuple):
    """Where each state leads, with what chances, and the mean time it lasts.

    Rows are padded to one length with jumps that have no chance, so that loops over them never branch.
    """

    targets: Array
    chances: Array
    holding: Array


def chain_of(successors: Array, speeds: Array) -> Chain:
    shape = len(speeds), max(np.count_nonzero(speeds, axis=1).max(), 1)
    chain = Chain(np.empty(shape, np.int32), np.empty(shape), np.empty(len(speeds)))
    _fill(successors, speeds, chain)
    return chain


def closed_part(chain: Chain, closed: Array) -> Chain:
    """The chain on the states that this mask marks, none of which leads out."""
    if closed.all():
        return chain
    places = np.cumsum(closed, dtype=np.int32) - 1
    return Chain(places[chain.targets[closed]], chain.chances[closed], chain.holding[closed])


def as_matrix(chain: Chain) -> Any:
    """The chances, as a sparse matrix."""
    from scipy.sparse import csr_matrix

    size, width = chain.targets.shape
    starts = np.arange(0, size * width + 1, width)
    return csr_matrix((chain.chances.ravel(), chain.targets.ravel(), starts), (size, size))


def closed_classes(chain: Chain, from_anywhere: bool = False) -> Array:
    """For each state, the number of its closed class, or -1. By default, only those reached from state 0."""
    from scipy.sparse import csgraph

    graph = as_matrix(chain)
    count, labels = csgraph.connected_components(graph, connection="strong")
    kept = np.ones(count, bool)
    for targets in chain.targets.T:
        kept[labels[labels[targets] != labels]] = False
    if kept.sum() > 1 and not from_anywhere:
        reached = labels[csgraph.breadth_first_order(graph, 0, return_predecessors=False)]
        kept &= np.bincount(reached, minlength=count) > 0
    numbers: Array = np.where(kept, kept.cumsum() - 1, -1).astype(np.int32)[labels]
    return numbers


@compiled
def push(chain: Chain, mass: Array, passed: Array, start: int, stop: int) -> None:
    """Move two distributions (states, 2) on, and note what passes each state if `passed` has room.

    Highest state first, so that mass keeps moving until the first station finishes a job.
    """
    targets, chances, _ = chain
    for state in range(stop - 1, start - 1, -1):
        one, other = mass[state, 0], mass[state, 1]
        mass[state, 0] = mass[state, 1] = 0.0
        if len(passed):
            passed[state, 0], passed[state, 1] = one, other
        for jump in range(targets.shape[1]):
            target, chance = targets[state, jump], chances[state, jump]
            mass[target, 0] += one * chance
            mass[target, 1] += other * chance


@compiled
def _fill(successors: Array, speeds: Array, chain: Chain) -> None:
    for state in range(len(speeds)):
        targets, chances, count, total = chain.targets[state], chain.chances[state], 0, 0.0
        for event in range(speeds.shape[1]):
            if count < len(targets):  # written in any case, and kept if it can happen
                targets[count], chances[count] = successors[state, event], speeds[state, event]
            count, total = count + (speeds[state, event] > 0), total + speeds[state, event]
        for jump in range(count, len(targets)):
            targets[jump], chances[jump] = state, 0.0
        if total == 0:  # a stalled state is a class of its own, so any rate will do
            chances[0] = total = 1.0
        chain.holding[state] = 1 / total
        for jump in range(len(targets)):
            chances[jump] *= chain.holding[state]
