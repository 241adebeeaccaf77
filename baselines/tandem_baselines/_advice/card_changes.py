"""Changes to one worker's card that look promising on a sample of states."""

from collections.abc import Iterator, Sequence

import numpy as np

from tandem_baselines._policies import (
    AT_LEAST,
    AT_MOST,
    BLOCKED,
    CAN_STAY,
    DOWN,
    HAS_JOB,
    HERE,
    READY,
    TAKEN,
    Card,
    CardRule,
    Check,
    Deck,
    deck_of,
    holds,
    play,
    rule_checks,
)
from tandem_baselines._simulation import Trace
from tandem_env import Line
from tandem_env._model import has_moves, operating_flags, rate_table, rulebook, server_clock
from tandem_env._support import Array, compiled_in_place

MOST_RULES = 3
_CHECKS_TO_PAIR = 40


class Outlook:
    """For one worker, in each state of a sample: what each choice would gain, and what can be seen."""

    def __init__(self, line: Line, cards: Sequence[Card], turn: int, met: Trace, worths: Array) -> None:
        self._line, self._cards, self._turn, self._met = line, list(cards), turn, met
        self._operating, self._deck = operating_flags(line, met.states), deck_of(line, cards)
        self._trained = np.flatnonzero(rate_table(line)[cards[turn].server]).tolist()
        self._gains = np.zeros((len(met.states), line.n_stations + 1))
        choices = np.array([-1, *self._trained]) + 1
        _fill_gains(
            self._deck,
            rulebook(line).columns,
            met.states,
            self._operating,
            met.assignments.copy(),
            turn,
            choices,
            worths,
            self._gains,
        )
        self._gains = (self._gains - self._gains[:, choices].max(axis=1, keepdims=True)) * met.shares[:, None]
        self._checks = _visible_checks(line, self._trained)
        self._seen = self._truths(self._checks)
        self._played: dict[Card, Array] = {}

    def changes(self) -> list[Card]:
        """Most promising first."""
        card = self._cards[self._turn]
        fewer = [card._replace(rules=card.rules[:k] + card.rules[k + 1 :]) for k in range(len(card.rules))]
        found = [*self._other_defaults(card), *_nudged(self._line, card)]
        for base in [card] * (len(card.rules) < MOST_RULES) + fewer:
            found += self._with_a_rule(base)
        found += self._with_a_rule(
            self._with_order(
                card._replace(rules=card.rules[: MOST_RULES - 1]), self._greedy_order(card._replace(rules=()))
            )
        )
        now = self._choices(card)
        distinct = {self._choices(other).tobytes(): other for other in reversed(found)}
        distinct.pop(now.tobytes(), None)
        return sorted(distinct.values(), key=lambda other: -self._gain(self._choices(other)).sum())

    def _truths(self, checks: Sequence[Check]) -> Array:
        seen, met = np.empty((len(checks), len(self._operating)), np.float32), self._met
        _fill_truths(
            self._deck,
            met.states,
            self._operating,
            met.assignments,
            self._turn,
            np.array(checks, np.int32),
            seen,
        )
        return seen

    def _choices(self, card: Card) -> Array:
        if card not in self._played:
            assignments = self._met.assignments.copy()
            blanks = [
                card if turn == self._turn else Card(other.server) for turn, other in enumerate(self._cards)
            ]
            _play_turn(
                deck_of(self._line, blanks), self._met.states, self._operating, assignments, self._turn
            )
            self._played[card] = assignments[:, card.server].copy()
        return self._played[card]

    def _gain(self, choices: Array) -> Array:
        return np.asarray(self._gains[np.arange(len(choices)), choices])

    def _with_a_rule(self, card: Card) -> list[Card]:
        """The best few ways to add one rule, at the top or the bottom."""
        line, now, found = self._line, self._gain(self._choices(card)), []
        for place in dict.fromkeys((0, len(card.rules))):
            reached = self._unruled(card._replace(rules=card.rules[:place]))
            for j in self._trained:
                ways = [
                    (False, False),
                    *[(True, False)] * (line.teamwork[j] < 1),
                    *[(False, True)] * bool(line.move_time[0]),
                ]
                for alone, early in ways:
                    rule = CardRule(j, (), alone, early)
                    applies = reached & self._truths(rule_checks(rule) or [Check(HAS_JOB, 0)]).all(axis=0)
                    change = (self._gains[:, j + 1] - now) * applies
                    # A wide rule can do harm in states that these cards never meet, so try a narrow one too.
                    for penalty in (0, 0.3 * change.clip(0).mean()):
                        gain, checks = self._best_checks(change - penalty * applies)
                        rules = (*card.rules[:place], rule._replace(checks=checks), *card.rules[place:])
                        found.append((gain, card._replace(rules=rules)))
        return [other for gain, other in sorted(found, key=lambda entry: -entry[0])[:6] if gain > 0]

    def _best_checks(self, change: Array) -> tuple[float, tuple[Check, ...]]:
        """The one or two checks that pick out the most gain."""
        if change.max() <= 0:
            return 0.0, ()
        scale = float(np.abs(change).max())
        change = (change / scale).astype(np.float32)
        # A useful check keeps much of the gain, and little of the loss.
        kept, lost = self._seen @ change.clip(0), self._seen @ (-change).clip(0)
        useful = np.argsort(lost / (lost.max() + 1e-30) - kept / (kept.max() + 1e-30), kind="stable")[
            :_CHECKS_TO_PAIR
        ]
        useful = np.union1d(useful, np.argsort(lost - kept, kind="stable")[:8])
        rows = np.flatnonzero(change)
        seen = self._seen[useful][:, rows]
        both = (seen * change[rows]) @ seen.T
        one, other = np.unravel_index((both * (1 + 0.02 * np.eye(len(both)))).argmax(), both.shape)
        return float(both[one, other]) * scale, tuple(
            self._checks[useful[k]] for k in sorted({int(one), int(other)})
        )

    def _unruled(self, card: Card) -> Array:
        """Where none of the card's rules applies."""
        left = np.ones(len(self._operating), bool)
        for rule in card.rules:
            left &= ~self._truths(rule_checks(rule)).all(axis=0)
        return left

    def _greedy_order(self, card: Card) -> list[int]:
        """Next comes the station that loses least, where it would be the choice."""
        left, order, rest = self._unruled(card), [], list(self._trained)
        if card.stays:
            left &= ~self._truths([Check(CAN_STAY, j) for j in rest]).any(axis=0)
        while rest:
            open_there = self._operating[:, rest] & left[:, None]
            losses = -(self._gains[:, np.add(rest, 1)] * open_there).sum(axis=0)
            order.append(
                rest.pop(int(((losses + 1e-300) / (self._met.shares @ open_there + 1e-300)).argmin()))
            )
            left &= ~self._operating[:, order[-1]]
        return order

    def _with_order(self, card: Card, order: Sequence[int]) -> Card:
        return with_order(self._line, card, order, bool(card.alone))

    def _other_defaults(self, card: Card) -> Iterator[Card]:
        line, order = self._line, list(card.alone or card.order)
        yield self._with_order(card, self._greedy_order(card))
        for j in self._trained[: 8 if len(self._trained) <= 8 else 0]:
            others = [other for other in order if other != j]
            yield from (self._with_order(card, [*others[:k], j, *others[k:]]) for k in range(len(others) + 1))
            yield from [self._with_order(card, others)] * (line.has_frictions and bool(others))
        if min(line.teamwork) < 1 or line.move_time[0]:
            yield with_order(line, card, order, not card.alone)
            yield card._replace(order=() if card.alone else card.order)
        if line.move_time[0]:
            yield card._replace(stays=not card.stays)
            yield from (card._replace(home=home) for home in [None, *self._trained])


def with_order(line: Line, card: Card, order: Sequence[int], alone: bool) -> Card:
    """With `alone`, free stations come first, and then those where a second person helps."""
    if not alone:
        return card._replace(alone=(), order=tuple(order))
    return card._replace(alone=tuple(order), order=tuple(j for j in order if line.teamwork[j] > 0))


def _nudged(line: Line, card: Card) -> Iterator[Card]:
    for k, rule in enumerate(card.rules):
        for place, check in enumerate(rule.checks):
            levels = [check.level - 1, check.level + 1] if check.kind in (AT_LEAST, AT_MOST) else []
            options = [
                (check._replace(level=level),)
                for level in levels
                if 0 <= level <= line.buffers[check.station - 1]
            ]
            for new in [*options, *[()] * (len(rule.checks) > 1)]:
                changed = rule._replace(checks=rule.checks[:place] + new + rule.checks[place + 1 :])
                yield card._replace(rules=(*card.rules[:k], changed, *card.rules[k + 1 :]))


def _visible_checks(line: Line, trained: list[int]) -> list[Check]:
    checks, moves = [], bool(line.move_time[0])
    for j in range(line.n_stations):
        size = line.buffers[j - 1] if j else 0
        levels = np.unique([*np.linspace(1, size, 9).round(), 2, size - 1])
        checks += [
            check
            for n in map(int, levels)
            if 1 <= n <= size
            for check in (Check(AT_LEAST, j, n), Check(AT_MOST, j, n - 1))
        ]
        kinds = [
            READY,
            *[HAS_JOB] * (j > 0),
            *[BLOCKED] * (j < len(line.buffers)),
            *[DOWN] * bool(line.uptime[j]),
        ]
        kinds += [TAKEN] * (moves or min(line.teamwork) < 1) + [HERE] * (moves and j in trained)
        checks += [Check(kind + opposite, j) for kind in kinds for opposite in (0, 1)]
    return checks


@compiled_in_place
def _fill_truths(
    deck: Deck, states: Array, operating: Array, assignments: Array, turn: int, checks: Array, seen: Array
) -> None:
    for place in range(len(checks)):
        for row in range(len(states)):
            seen[place, row] = holds(deck, states[row], operating[row], assignments[row], turn, checks[place])


@compiled_in_place
def _play_turn(deck: Deck, states: Array, operating: Array, assignments: Array, turn: int) -> None:
    for row in range(len(states)):
        play(deck, states[row], operating[row], assignments[row], turn)


@compiled_in_place
def _fill_gains(
    deck: Deck,
    columns: Array,
    states: Array,
    operating: Array,
    assignments: Array,
    turn: int,
    choices: Array,
    worths: Array,
    gains: Array,
) -> None:
    """Later cards can depend on this worker's choice, so they are played again."""
    reacts = deck.frictions is not None and not has_moves(deck.frictions)
    for row in range(len(states)):
        state, flags, assignment = states[row], operating[row], assignments[row]
        for choice in choices:
            assignment[deck.servers[turn]] = choice
            for later in range(turn + 1, len(deck.servers) * reacts):
                play(deck, state, flags, assignment, later)
            for server in range(len(assignment)):
                kind, j, rate = server_clock(deck.rates, deck.frictions, state, flags, assignment, server)
                gains[row, choice] += rate * worths[row, columns[kind, j]] if rate else 0.0
