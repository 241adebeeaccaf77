"""What decisions come to: the rate of each event, and who is at work where.

The decisions for n states are assignments (n, M); or each server's own chances (n, M, N + 1), drawn
independently; or a `Lottery` over whole assignments. Below full teamwork the last two differ, even with the
same marginals.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tandem_env._model.events import (
    FINISH,
    TEAMWORK,
    Rulebook,
    count_clocks,
    is_at,
    lone_clock,
    outranks,
    server_clock,
    station_clock,
)
from tandem_env._model.line import Assignment
from tandem_env._support import Array, compiled_in_place, inlined


class Lottery(NamedTuple):
    """In state `rows[k]`, `assignments[k]` has the chance `chances[k]`. Every row appears, in order."""

    rows: Array
    assignments: Array
    chances: Array


Decisions = Array | Lottery
MIXED_FORMS = "give probabilities in one form in every state: for each server, or for whole assignments"


def count_events(book: Rulebook) -> int:
    return int(book.rates.shape[1] if book.frictions is None else book.columns.max() + 1)


def event_rates(book: Rulebook, states: Array, operating: Array, decisions: Decisions) -> Array:
    """(n, events), averaged over any randomization. The first N are the stations' rates of finishing jobs."""
    sums = _Sums(
        states, operating, _NO_WEIGHTS, np.zeros((len(states), count_events(book))), np.empty((0, 0))
    )
    _add_decisions(book, decisions, sums)
    if book.frictions is not None:
        _add_switches(book.rates, book.frictions, book.columns, states, sums.speeds)
    return sums.speeds


def effort(
    book: Rulebook, states: Array, operating: Array, decisions: Decisions, times: Array
) -> tuple[Array, Array]:
    """Over these times in the states: how often the servers bring each event about, and (M, N) their work."""
    sums = _Sums(states, operating, times, np.zeros((1, count_events(book))), np.zeros(book.rates.shape))
    _add_decisions(book, decisions, sums)
    return sums.speeds[0], sums.working


def likeliest(decisions: Decisions) -> Array:
    """The assignments (n, M) that the decisions favour; on a tie, the first."""
    if isinstance(decisions, Lottery):
        order = np.lexsort((-decisions.chances, decisions.rows))
        return np.asarray(decisions.assignments[order[np.unique(decisions.rows, return_index=True)[1]]])
    return decisions if decisions.ndim == 2 else np.asarray(decisions.argmax(axis=2))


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


_NO_ROWS, _NO_WEIGHTS = np.empty(0, np.int64), np.empty(0)


class _Sums(NamedTuple):
    """With weights, `speeds` is a single row for their weighted sum. Without, `working` is left alone."""

    states: Array
    operating: Array
    weights: Array
    speeds: Array
    working: Array


def _add_decisions(book: Rulebook, decisions: Decisions, sums: _Sums) -> None:
    if isinstance(decisions, Lottery):
        _add_lottery(
            book, decisions._replace(assignments=decisions.assignments.astype(np.uint8, copy=False)), sums
        )
    elif decisions.ndim == 2:
        _add_lottery(book, Lottery(_NO_ROWS, np.ascontiguousarray(decisions, np.uint8), _NO_WEIGHTS), sums)
    else:
        _add_independent(book, decisions, sums)


@compiled_in_place
def _add_lottery(book: Rulebook, lottery: Lottery, sums: _Sums) -> None:
    """With no rows, each state has its one assignment."""
    states, operating, weights, speeds, working = sums
    for entry, assignment in enumerate(lottery.assignments):
        row, chance = (lottery.rows[entry], lottery.chances[entry]) if len(lottery.rows) else (entry, 1.0)
        into, weight = (speeds[0], chance * weights[row]) if len(weights) else (speeds[row], chance)
        for server in range(len(assignment)):
            kind, j, rate = server_clock(
                book.rates, book.frictions, states[row], operating[row], assignment, server
            )
            if rate > 0:
                into[np.uint64(book.columns[kind, np.uint64(j)])] += weight * rate
                if len(weights) and kind == FINISH:
                    working[server, np.uint64(j)] += weight


@compiled_in_place
def _add_independent(book: Rulebook, chances: Array, sums: _Sums) -> None:
    rates, frictions, columns = book
    states, operating, weights, speeds, working = sums
    for row in range(len(states)):
        into, weight = (speeds[0], weights[row]) if len(weights) else (speeds[row], 1.0)
        for server in range(len(rates)):
            for j in range(rates.shape[1]):
                chance = chances[row, server, j + 1] * weight
                kind, rate = lone_clock(rates, frictions, states[row], operating[row], server, j)
                if chance * rate > 0 and kind == FINISH:
                    part, busy = _part_in_team(rates, frictions, states[row], chances[row], server, j)
                    into[j] += chance * rate * part
                    if len(weights):
                        working[server, j] += chance * busy
                elif chance * rate > 0:
                    into[columns[kind, j]] += chance * rate


@inlined
def _part_in_team(
    rates: Array, frictions: Array | None, state: Array, chances: Array, server: int, j: int
) -> tuple[float, float]:
    """The mean part of its rate that a server at a station adds, and the chance that it adds anything."""
    if frictions is None:
        return 1.0, 1.0
    leads, teamwork = 1.0, frictions[TEAMWORK, j]
    for other in range(len(rates)):
        if outranks(rates, other, server, j) and is_at(frictions, state, other, j):
            leads *= max(1 - chances[other, j + 1], 0.0)
    return leads + (1 - leads) * teamwork, 1.0 if teamwork > 0 else leads


@compiled_in_place
def _add_switches(rates: Array, frictions: Array, columns: Array, states: Array, speeds: Array) -> None:
    for place in range(count_clocks(rates, frictions) - len(rates)):
        for row in range(len(states)):
            kind, j, rate = station_clock(frictions, states[row], place)
            speeds[row, columns[kind, j]] = rate
