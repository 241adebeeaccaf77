"""What one worker would see, choose and gain in each state of a sample, while the others keep their cards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tandem_baselines._cards.deck import (
    CHECK,
    Card,
    CardRule,
    Check,
    Playing,
    deck_of,
    holds,
    play,
    rule_checks,
)
from tandem_baselines._simulation import Trace
from tandem_env import Line
from tandem_env._model import operating_flags
from tandem_env._rules import Moment, server_clock
from tandem_env._support import Array, compiled


class Outlook:
    """The worker is the one whose card is `cards[turn]`.

    Attributes:
        gains: (states, N + 1), what each choice gains against the best one, times the state's share of time.
    """

    def __init__(self, line: Line, cards: Sequence[Card], turn: int, met: Trace, worths: Array) -> None:
        self.line, self.card, self.shares = line, cards[turn], met.shares
        self.trained = np.flatnonzero(line.rates[self.card.server]).tolist()
        self.operating = operating_flags(line, met.states)
        self._cards, self._turn, self._deck = list(cards), turn, deck_of(line, cards)
        self._sample = _Sample(met.states, self.operating, met.assignments)
        self._played: dict[Card, Array] = {}
        choices, gains = np.array([-1, *self.trained]) + 1, np.zeros((len(met.states), line.n_stations + 1))
        _fill_gains(self._deck, self._scratch_sample(), turn, choices, worths, gains)
        self.gains = (gains - gains[:, choices].max(axis=1, keepdims=True)) * met.shares[:, None]

    def truths(self, checks: Sequence[Check]) -> Array:
        """(checks, states): 1 where each holds."""
        truths = np.empty((len(checks), len(self.shares)), np.float32)
        _fill_truths(self._deck, self._sample, self._turn, np.array(checks, CHECK), truths)
        return truths

    def choices(self, card: Card) -> Array:
        """Where the worker would go with this card."""
        if card not in self._played:
            blanks = [card if other is self.card else Card(other.server) for other in self._cards]
            _play_turn(deck_of(self.line, blanks), sample := self._scratch_sample(), self._turn)
            self._played[card] = sample.assignments[:, card.server].copy()
        return self._played[card]

    def gains_with(self, card: Card) -> Array:
        return np.asarray(self.gains[np.arange(len(self.shares)), self.choices(card)])

    def passes(self, rules: Sequence[CardRule]) -> Array:
        """Where none of these rules applies."""
        left = np.ones(len(self.shares), bool)
        for rule in rules:
            left &= ~self.truths(rule_checks(rule)).all(axis=0)
        return left

    def _scratch_sample(self) -> "_Sample":
        return self._sample._replace(assignments=self._sample.assignments.copy())


class _Sample(NamedTuple):
    states: Array
    operating: Array
    assignments: Array


@compiled
def _fill_truths(deck: Playing, sample: _Sample, turn: int, checks: Array, truths: Array) -> None:
    for place in range(len(checks)):
        for row in range(len(sample.states)):
            now = Moment(sample.states[row], sample.operating[row])
            truths[place, row] = holds(deck, now, sample.assignments[row], turn, checks[place])


@compiled
def _play_turn(deck: Playing, sample: _Sample, turn: int) -> None:
    for row in range(len(sample.states)):
        play(deck, Moment(sample.states[row], sample.operating[row]), sample.assignments[row], turn)


@compiled
def _fill_gains(
    deck: Playing, sample: _Sample, turn: int, choices: Array, worths: Array, gains: Array
) -> None:
    """Without move times, later cards can depend on this worker's choice, so they are played again."""
    others_react = bool(deck.line.has_frictions) and not deck.line.has_moves
    for row in range(len(sample.states)):
        now, assignment = Moment(sample.states[row], sample.operating[row]), sample.assignments[row]
        for choice in choices:
            assignment[deck.servers[turn]] = choice
            for later in range(turn + 1, len(assignment) if others_react else 0):
                play(deck, now, assignment, later)
            for server in range(len(assignment)):
                event, rate = server_clock(deck.line, now, assignment, server)
                gains[row, choice] += rate * worths[row, event] if rate else 0.0
