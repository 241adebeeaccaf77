"""The forms in which a policy answers for many states at once.

The decisions for n states are assignments (n, M); or each server's own chances (n, M, N + 1), drawn
independently; or a `Lottery` over whole assignments. Below full teamwork the last two differ, even with the
same marginals.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tandem_env._rules import Assignment
from tandem_env._support import Array


class Lottery(NamedTuple):
    """In state `rows[k]`, `assignments[k]` has the chance `chances[k]`. Every row appears, in order."""

    rows: Array
    assignments: Array
    chances: Array


Decisions = Array | Lottery
MIXED_FORMS = "give probabilities in one form in every state: for each server, or for whole assignments"


def likeliest(decisions: Decisions) -> Array:
    """The assignments (n, M) that the decisions favour; on a tie, the first."""
    if isinstance(decisions, Lottery):
        order = np.lexsort((-decisions.chances, decisions.rows))
        return np.asarray(decisions.assignments[order[np.unique(decisions.rows, return_index=True)[1]]])
    return decisions if decisions.ndim == 2 else np.asarray(decisions.argmax(axis=2))


def drawn(decisions: Decisions, random: np.random.Generator) -> Array:
    """Assignments (n, M) by the decisions' chances."""
    if isinstance(decisions, Lottery):  # the first of exponential clocks to ring
        clocks = random.standard_exponential(len(decisions.rows))
        return likeliest(decisions._replace(chances=decisions.chances / clocks))
    if decisions.ndim == 2:
        return decisions
    totals = decisions.cumsum(axis=2)
    draws = random.random((*decisions.shape[:2], 1)) * totals[:, :, -1:]
    return np.asarray((totals <= draws).sum(axis=2))


def as_lottery(chances: Array, assignments: Array) -> Lottery:
    """From chances (n, K) over the same K assignments in every state."""
    rows, options = np.nonzero(chances)
    return Lottery(rows, assignments.astype(np.uint8)[options], chances[rows, options].astype(float))


def from_dicts(answers: Sequence[Mapping[Assignment, float]]) -> Decisions:
    """From the chance of each assignment, state by state."""
    assignments = np.array([option for answer in answers for option in answer], np.uint8)
    if len(assignments) == len(answers):
        return assignments
    rows = np.arange(len(answers)).repeat([len(answer) for answer in answers])
    return Lottery(rows, assignments, np.array([chance for answer in answers for chance in answer.values()]))


def joined(parts: Sequence[Decisions]) -> Decisions:
    """The decisions for several batches of states, as one."""
    if not any(isinstance(part, Lottery) for part in parts):
        return np.concatenate(parts)
    lotteries = [_certain(part) for part in parts]
    starts = np.cumsum([0, *(part.rows[-1] + 1 for part in lotteries)])
    moved = (part._replace(rows=part.rows + start) for part, start in zip(lotteries, starts, strict=False))
    return Lottery(*map(np.concatenate, zip(*moved, strict=True)))


def _certain(decisions: Decisions) -> Lottery:
    if isinstance(decisions, Lottery):
        return decisions
    if decisions.ndim == 3:
        raise ValueError(MIXED_FORMS)
    return Lottery(np.arange(len(decisions)), decisions, np.ones(len(decisions)))
