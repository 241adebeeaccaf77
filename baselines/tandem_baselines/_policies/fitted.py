"""Relative values in a form that fits a line of any size, and the policy that is greedy for them.

Let z be a state as numbers: each count centred and scaled, a 0 or 1 for each place where a server can be,
and the down flags. The value is a quadratic form in z, plus tables over the two counts around a station. A
table may have a *gate*, an entry of z that must be 1. It has a value at each pair of knots, and is linear
between them.
"""

from typing import Any, NamedTuple

import numpy as np

from tandem_baselines._policies.choosing import Scratch, best_assignment, scratch_for
from tandem_baselines._policies.posts import Stay, stay_program
from tandem_baselines._policies.programs import decide, decides
from tandem_env import Line
from tandem_env._model import (
    ARRIVE,
    FINISH,
    FLAG_COLUMN,
    MOVE_RATE,
    SWITCH,
    has_moves,
    is_at,
    rulebook,
    server_clock,
)
from tandem_env._support import Array, compiled_in_place, inlined, pickled_part

_MEMO_SIDE = 8  # a power of two


@pickled_part
class Basis(NamedTuple):
    """`knots[j]` is for the count before station j; the line's two ends have the single knot 0.

    `tables` holds each table's station and gate (-1 for none), and `places[i, j]` the entry of z for server
    i at j.
    """

    knots: Array
    sizes: Array
    scales: Array
    places: Array
    tables: Array


@pickled_part
class Values(NamedTuple):
    """A program. The last four are scratch space, so each simulation needs its own.

    With move times, a server does other than `habit` says only to gain `caution` jobs per unit of time. A
    move is quick, so a small error in the values would otherwise outweigh all work.
    """

    rates: Array
    frictions: Array | None
    basis: Basis
    heights: Array
    linear: Array
    quadratic: Array
    caution: float
    habit: Stay
    numbers: Array
    memo: Array
    worths: Array
    scratch: Scratch

    def fresh(self) -> "Values":
        return self._replace(
            memo=np.zeros(self.memo.shape),
            numbers=self.numbers.copy(),
            worths=self.worths.copy(),
            scratch=scratch_for(self.rates),
        )


def values_program(
    line: Line, basis: Basis, heights: Array, linear: Array, quadratic: Array, caution: float
) -> Values:
    rates, frictions, _ = rulebook(line)
    numbers = np.zeros((2, len(linear)))
    worths = np.zeros((ARRIVE + line.n_servers, line.n_stations))
    return Values(
        rates,
        frictions,
        basis,
        heights,
        linear,
        quadratic,
        caution,
        stay_program(line, rates),
        numbers,
        np.zeros((len(basis.tables), _MEMO_SIDE, _MEMO_SIDE, 5)),
        worths,
        scratch_for(rates),
    )


@inlined
def embed(basis: Basis, state: Array, z: Array) -> None:
    gaps, movers = len(basis.scales), len(basis.places)
    for entry in range(len(z)):
        z[entry] = 0.0
    for k in range(gaps):
        z[k] = state[k] * basis.scales[k] - 0.5
    for server in range(movers):
        z[basis.places[server, state[gaps + server] - 1]] = 1.0
    for flag in range(1, len(state) - gaps - movers + 1):
        z[len(z) - flag] = state[len(state) - flag]


@inlined
def among_knots(basis: Basis, j: int, count: int) -> float:
    """The place of the count before station j, in knots. Past the ends it runs straight on."""
    knots, last = basis.knots[j], basis.sizes[j] - 1
    if last == 0 or knots[last] == last:
        return float(count * (last > 0))
    below = 0
    for knot in range(1, last):
        below += knots[knot] <= count
    return float(below + (count - knots[below]) / (knots[below + 1] - knots[below]))


@inlined
def corner(basis: Basis, j: int, place: float) -> tuple[int, float]:
    """The knot below a place, and the weight of the next one."""
    below = max(min(int(place), basis.sizes[j] - 2), 0)
    return below, place - below


@inlined
def _height(values: Values, table: int, j: int, before: int, after: int) -> float:
    heights = values.heights
    a, right = corner(values.basis, j, among_knots(values.basis, j, before))
    b, up = corner(values.basis, j + 1, among_knots(values.basis, j + 1, after))
    t, x, y, one = np.uint64(table), np.uint64(a), np.uint64(b), np.uint64(1)
    low = heights[t, x, y] + up * (heights[t, x, y + one] - heights[t, x, y])
    high = heights[t, x + one, y] + up * (heights[t, x + one, y + one] - heights[t, x + one, y])
    return float(low + right * (high - low))


@inlined
def _table_changes(values: Values, table: int, j: int, before: int, after: int) -> tuple[Any, Any, Any, Any]:
    """A table's height, and its change with a completion at j - 1, at j and at j + 1.

    A completion changes only two counts, so the answers are remembered, each with its counts as a key.
    """
    found = values.memo[table, np.uint64(before & (_MEMO_SIDE - 1)), np.uint64(after & (_MEMO_SIDE - 1))]
    key = 1 + (before << 26) + after
    if found[4] != key:
        found[0], found[4] = _height(values, table, j, before, after), key
        for place, (arrived, added) in enumerate(((1, 0), (-1, 1), (0, -1))):
            found[1 + place] = _height(values, table, j, before + arrived, after + added) - found[0]
    return found[0], found[1], found[2], found[3]


@inlined
def fill_worths(values: Values, state: Array) -> None:
    """What each event would add to the value, with a job counted when it leaves the first station."""
    basis, z, slope, finishes = values.basis, values.numbers[0], values.numbers[1], values.worths[FINISH]
    gaps = len(basis.scales)
    embed(basis, state, z)
    for entry in range(len(z)):
        slope[entry] = values.linear[entry]
    for other, amount in enumerate(z):
        if amount:
            for entry in range(len(z)):
                slope[entry] += values.quadratic[other, entry] * amount
    for j in range(gaps + 1):
        finishes[j] = (j == 0) + _quadratic_change(values, slope, j)
    for table in range(len(basis.tables)):
        j, gate = basis.tables[table, 0], basis.tables[table, 1]
        before, after = state[j - 1] if j > 0 else 0, state[j] if j < gaps else 0
        here, earlier, own, later = _table_changes(values, table, j, before, after)
        if gate >= 0:
            slope[gate] += here
        if gate < 0 or z[gate]:
            finishes[j] += own
            if j > 0:
                finishes[j - 1] += earlier
            if j < gaps:
                finishes[j + 1] += later
    _fill_other_worths(values.frictions, basis, state, slope, values.worths)


@inlined
def _quadratic_change(values: Values, slope: Array, j: int) -> float:
    scales, quadratic = values.basis.scales, values.quadratic
    before, after = max(j - 1, 0), min(j, len(scales) - 1)
    fall, rise = scales[before] * (j > 0), scales[after] * (j < len(scales))
    curve = fall * fall * quadratic[before, before] + rise * rise * quadratic[after, after]
    return float(
        rise * slope[after] - fall * slope[before] + curve / 2 - fall * rise * quadratic[before, after]
    )


@inlined
def _fill_other_worths(
    frictions: Array | None, basis: Basis, state: Array, slope: Array, worths: Array
) -> None:
    """The form has no term between one server's places, nor in a flag squared, so slopes are enough."""
    if frictions is None:
        return
    for j in range(worths.shape[1]):
        column = int(frictions[FLAG_COLUMN, j])
        if column > 0:
            worths[SWITCH, j] = slope[len(slope) - len(state) + column] * (1 - 2 * state[column])
    for server in range(len(basis.places)):
        here = slope[basis.places[server, state[len(basis.scales) + server] - 1]]
        for j in range(worths.shape[1]):
            place = basis.places[server, j]
            worths[ARRIVE + server, j] = slope[place] - here if place >= 0 else 0.0


@decides(Values)
def _greedy(program: Values, state: Array, operating: Array, assignment: Array) -> None:
    fill_worths(program, state)
    _lean_to_habit(program, program.frictions, state, operating, assignment)
    _choose(program.rates, program.frictions, state, operating, program.worths, assignment, program.scratch)


@inlined
def _lean_to_habit(
    program: Values, frictions: Array | None, state: Array, operating: Array, assignment: Array
) -> None:
    if frictions is None:
        return
    if not has_moves(frictions):
        return
    decide(program.habit, state, operating, assignment)
    for server, usual in enumerate(assignment):
        for j in range(len(operating)):
            lean = program.caution / frictions[MOVE_RATE, j]
            program.worths[ARRIVE + server, j] += lean if usual == j + 1 else -lean


@inlined
def _choose(
    rates: Array,
    frictions: Array | None,
    state: Array,
    operating: Array,
    worths: Array,
    assignment: Array,
    scratch: Scratch,
) -> None:
    """Nobody who could work stands idle, whatever the fitted values say: the true ones never advise it."""
    if frictions is None:
        _choose_alone(rates, operating, worths[FINISH], assignment, scratch.numbers[0])
        return
    for j in range(rates.shape[1]):
        worths[FINISH, j] = max(worths[FINISH, j], 1e-9) if operating[j] else -np.inf
    best_assignment(rates, frictions, state, worths, 0.0, assignment, scratch)
    if has_moves(frictions):
        _keep_work_going(rates, frictions, state, operating, worths, assignment)


@inlined
def _choose_alone(rates: Array, operating: Array, worths: Array, assignment: Array, gains: Array) -> None:
    """Each server's first best station. A NaN is never best, and none of these loops has to branch."""
    for j in range(len(worths)):
        worths[j] = worths[j] if operating[j] else np.nan
    for server in range(len(rates)):
        most, skipped = -np.inf, len(worths)
        for j in range(len(worths)):
            gains[j] = gain = rates[server, j] * worths[j] if rates[server, j] > 0 else np.nan
            most = gain if gain > most else most
        for j in range(len(worths)):
            skipped = min(skipped, j if gains[j] == most else len(worths))
        assignment[server] = (skipped + 1) * (skipped < len(worths))


@inlined
def _keep_work_going(
    rates: Array, frictions: Array, state: Array, operating: Array, worths: Array, assignment: Array
) -> None:
    """If nobody works, one who can does, or else one goes to where there is work. So it never stalls."""
    moving, most, who, where = False, -np.inf, -1, 0
    for server in range(len(rates)):
        kind, _, rate = server_clock(rates, frictions, state, operating, assignment, server)
        if rate > 0 and kind == FINISH:
            return
        moving |= rate > 0
    for server in range(len(rates)):
        for j in range(rates.shape[1]):
            if operating[j] and rates[server, j] > 0:
                there = is_at(frictions, state, server, j)
                value = 1e30 * rates[server, j] * worths[FINISH, j] if there else worths[ARRIVE + server, j]
                if value > most and (there or not moving):
                    most, who, where = value, server, j + 1
    if who >= 0:
        assignment[who] = where


def fitted_worths(program: Values, columns: Array, states: Array) -> Array:
    """(states, events): what each event is worth. Where it cannot happen, the number means nothing."""
    found = np.empty((len(states), columns.max() + 1))
    _all_worths(program.fresh(), np.argwhere(columns >= 0), states, found)
    return found


@compiled_in_place
def _all_worths(program: Values, events: Array, states: Array, found: Array) -> None:
    for row in range(len(states)):
        fill_worths(program, states[row])
        for event in range(len(events)):
            found[row, event] = program.worths[events[event, 0], events[event, 1]]
