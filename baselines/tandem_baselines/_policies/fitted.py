"""Relative values in a form that fits a line of any size, and the policy that is greedy for them.

Let z be a state as numbers: each count centred and scaled, a 0 or 1 for each place where a server can be,
and the down flags. The value is a quadratic form in z, plus tables over the two counts around a station. A
table may have a *gate*, an entry of z that must be 1. It has a value at each pair of knots, and is linear
between them.
"""

from typing import NamedTuple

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
    """A program. The last three are scratch space, so each simulation needs its own.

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
    worths: Array
    scratch: Scratch

    def fresh(self) -> "Values":
        return self._replace(
            numbers=self.numbers.copy(), worths=self.worths.copy(), scratch=scratch_for(self.rates)
        )


def values_program(
    line: Line, basis: Basis, heights: Array, linear: Array, quadratic: Array, caution: float
) -> Values:
    rates, frictions, _ = rulebook(line)
    numbers = np.zeros((NUMBER_ROWS, max(len(linear), line.n_stations + 1)))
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
        worths,
        scratch_for(rates),
    )


# Rows of scratch space: z, the value's slope in z, and each count among its knots as it is, less one and
# plus one.
_Z, _SLOPE, _NOW, _LESS, _MORE = range(5)
NUMBER_ROWS = 5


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
def _height(values: Values, table: int, j: int, before: float, after: float) -> float:
    heights = values.heights
    a, right = corner(values.basis, j, before)
    b, up = corner(values.basis, j + 1, after)
    t, x, y, one = np.uint64(table), np.uint64(a), np.uint64(b), np.uint64(1)
    low = heights[t, x, y] + up * (heights[t, x, y + one] - heights[t, x, y])
    high = heights[t, x + one, y] + up * (heights[t, x + one, y + one] - heights[t, x + one, y])
    return float(low + right * (high - low))


@inlined
def fill_worths(values: Values, state: Array) -> None:
    """What each event would add to the value, with a job counted when it leaves the first station."""
    basis, numbers, worths = values.basis, values.numbers, values.worths
    size, gaps = len(values.linear), len(basis.scales)
    z, slope, now, less, more = (
        numbers[_Z, :size],
        numbers[_SLOPE],
        numbers[_NOW],
        numbers[_LESS],
        numbers[_MORE],
    )
    embed(basis, state, z)
    for entry in range(size):
        slope[entry] = values.linear[entry]
    for other in range(size):
        if z[other]:
            for entry in range(size):
                slope[entry] += values.quadratic[other, entry] * z[other]
    for k in range(gaps):
        now[k + 1] = among_knots(basis, k + 1, state[k])
        less[k + 1], more[k + 1] = (
            among_knots(basis, k + 1, state[k] - 1),
            among_knots(basis, k + 1, state[k] + 1),
        )
    for j in range(gaps + 1):
        worths[FINISH, j] = (j == 0) + _quadratic_change(values, slope, j)
    for table in range(len(basis.tables)):
        j, gate = basis.tables[table, 0], basis.tables[table, 1]
        here = _height(values, table, j, now[j], now[j + 1])
        if gate >= 0:
            slope[gate] += here
        if gate < 0 or z[gate]:
            worths[FINISH, j] += _height(values, table, j, less[j], more[j + 1]) - here
            if j > 0:
                worths[FINISH, j - 1] += _height(values, table, j, more[j], now[j + 1]) - here
            if j < gaps:
                worths[FINISH, j + 1] += _height(values, table, j, now[j], less[j + 1]) - here
    _fill_other_worths(values.frictions, basis, state, slope[:size], worths)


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
        for server in range(len(rates)):
            most, choice = -np.inf, 0
            for j in range(rates.shape[1]):
                value = (
                    rates[server, j] * worths[FINISH, j] if operating[j] & (rates[server, j] > 0) else -np.inf
                )
                most, choice = (value, j + 1) if value > most else (most, choice)
            assignment[server] = choice
        return
    for j in range(rates.shape[1]):
        worths[FINISH, j] = max(worths[FINISH, j], 1e-9) if operating[j] else -np.inf
    best_assignment(rates, frictions, state, worths, 0.0, assignment, scratch)
    if has_moves(frictions):
        _keep_work_going(rates, frictions, state, operating, worths, assignment)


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
