"""A card for each worker: a few rules above a default order, all about what a person can see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tandem_baselines._policies.programs import decides
from tandem_env import Line
from tandem_env._model import (
    TEAMWORK,
    buffer_sizes,
    ceiling,
    friction_table,
    has_moves,
    is_at,
    is_down,
    outranks,
    rate_table,
)
from tandem_env._support import Array, inlined, pickled_part

# Each test of a station, and next to it its opposite. The first two compare the jobs that wait with a level.
AT_LEAST, AT_MOST, HAS_JOB, NO_JOB, BLOCKED, NOT_BLOCKED, READY, NOT_READY = range(8)
DOWN, NOT_DOWN, TAKEN, FREE, HERE, NOT_HERE, CAN_STAY = range(8, 15)
_TESTS_IN_A_ROW = 6


@pickled_part
class Check(NamedTuple):
    kind: int
    station: int  # from 0, as everywhere on a card
    level: int = 0


@pickled_part
class CardRule(NamedTuple):
    """Go there if the checks hold and it is ready; if `early`, even if not; if `alone`, only if free."""

    station: int
    checks: tuple[Check, ...]
    alone: bool = False
    early: bool = False


@pickled_part
class Card(NamedTuple):
    """After the rules: stay if you can work; the first free of `alone`; the first of `order`; `home`."""

    server: int
    rules: tuple[CardRule, ...] = ()
    stays: bool = False
    alone: tuple[int, ...] = ()
    order: tuple[int, ...] = ()
    home: int | None = None


@pickled_part
class Deck(NamedTuple):
    """Cards as a program. In turn t, `servers[t]` takes the first row from `starts[t]` that holds."""

    rates: Array
    frictions: Array | None
    buffers: Array
    servers: Array
    starts: Array
    stations: Array
    checks: Array


def deck_of(line: Line, cards: Sequence[Card]) -> Deck:
    rows = [_rows(line, card) for card in cards]
    flat = [row for own in rows for row in own]
    checks = np.full((len(flat), _TESTS_IN_A_ROW, 3), -1, np.int32)
    for place, (_, own) in enumerate(flat):
        checks[place, : len(own)] = np.reshape(own, (-1, 3))
    servers, starts = np.array([card.server for card in cards]), np.cumsum([0, *map(len, rows)])
    stations = np.array([station + 1 for station, _ in flat], np.int64)
    return Deck(rate_table(line), friction_table(line), buffer_sizes(line), servers, starts, stations, checks)


def _rows(line: Line, card: Card) -> list[tuple[int, list[Check]]]:
    trained = np.flatnonzero(rate_table(line)[card.server]).tolist()
    return [
        *((rule.station, rule_checks(rule)) for rule in card.rules),
        *((j, [Check(CAN_STAY, j)]) for j in trained if card.stays),
        *((j, [Check(READY, j), Check(FREE, j)]) for j in card.alone),
        *((j, [Check(READY, j)]) for j in card.order),
        *([] if card.home is None else [(card.home, [])]),
    ]


def rule_checks(rule: CardRule) -> list[Check]:
    return [
        *[Check(READY, rule.station)] * (not rule.early),
        *rule.checks,
        *[Check(FREE, rule.station)] * rule.alone,
    ]


@inlined
def _is_blocked(buffers: Array, state: Array, j: int) -> bool:
    while j < len(buffers) and state[j] == ceiling(buffers[j], 1):  # full only if the next is blocked too
        j += 1
    return bool(j < len(buffers) and state[j] == ceiling(buffers[j], 0))


@inlined
def _is_taken(deck: Deck, state: Array, assignment: Array, turn: int, j: int) -> bool:
    """Without move times nobody has a place until their turn, so only earlier cards count."""
    moves, taken = has_moves(deck.frictions), False
    for other in range(len(deck.servers) if moves else turn):
        server = deck.servers[other]
        taken |= (
            other != turn and (state[len(deck.buffers) + server] if moves else assignment[server]) == j + 1
        )
    return taken


@inlined
def _adds_work(rates: Array, frictions: Array | None, state: Array, server: int, j: int) -> bool:
    if frictions is None or frictions[TEAMWORK, j] > 0:
        return True
    led = False
    for other in range(len(rates)):
        led |= is_at(frictions, state, other, j) and outranks(rates, other, server, j)
    return not led


@inlined
def holds(deck: Deck, state: Array, operating: Array, assignment: Array, turn: int, check: Array) -> bool:
    kind, j, server = check[0], check[1], deck.servers[turn]
    pair, opposite = kind & ~1, kind & 1 == 1
    if pair == READY:
        return bool(operating[np.uint64(j)] != opposite)
    if pair == AT_LEAST:
        waiting = min(max(state[j - 1] - (not _is_blocked(deck.buffers, state, j)), 0), deck.buffers[j - 1])
        return bool(waiting <= check[2] if opposite else waiting >= check[2])
    if pair == HAS_JOB:
        return bool((j == 0 or state[j - 1] > 0 or _is_blocked(deck.buffers, state, j)) != opposite)
    if pair == BLOCKED:
        return bool(_is_blocked(deck.buffers, state, j) != opposite)
    if pair == DOWN:
        return bool(is_down(deck.frictions, state, j) != opposite)
    if pair == TAKEN:
        return bool(_is_taken(deck, state, assignment, turn, j) != opposite)
    here = is_at(deck.frictions, state, server, j)
    if pair == HERE:
        return bool(here != opposite)
    return bool(here and operating[j] and _adds_work(deck.rates, deck.frictions, state, server, j))


@inlined
def play(deck: Deck, state: Array, operating: Array, assignment: Array, turn: int) -> None:
    """One worker reads their card."""
    server = deck.servers[turn]
    for row in range(deck.starts[turn], deck.starts[turn + 1]):
        checks, place = deck.checks[np.uint64(row)], 0
        while checks[place, 0] >= 0 and holds(deck, state, operating, assignment, turn, checks[place]):
            place += 1
        if checks[place, 0] < 0:
            assignment[server] = deck.stations[row]
            return
    assignment[server] = state[len(deck.buffers) + server] if has_moves(deck.frictions) else 0


@decides(Deck)
def _follow_cards(program: Deck, state: Array, operating: Array, assignment: Array) -> None:
    for turn in range(len(program.servers)):
        play(program, state, operating, assignment, turn)
