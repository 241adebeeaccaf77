"""The card search under exponential work, where values suggest the changes.

A small line's cards are judged exactly. Others are simulated, all on the same random numbers.
"""

import math

from tandem_baselines._cards.changes import promising_changes, without_rule
from tandem_baselines._cards.deck import Card
from tandem_baselines._cards.outlook import Outlook
from tandem_baselines._cards.search import CardSearch, Effort, Judged, with_card
from tandem_baselines._cards.stalls import why_cards_may_stall
from tandem_baselines._cards.text import Cards
from tandem_baselines._simulation import Trace, Worths, exact_trace, is_quick_to_solve, mean_gain, trace
from tandem_env import Line
from tandem_env._support import Array

_MOST_EXACTLY_JUDGED = 6_000  # states
_LEAST_GAIN = 3e-4  # of the throughput, for a rule to keep its place
_STATES = 6000  # in the sample that suggests changes
_RESTARTS, _MOST_JUDGEMENTS = 24, 2000


class SearchByValues(CardSearch):
    """`goal` is the best throughput known, which ends the search."""

    def __init__(self, line: Line, worths: Worths, goal: float, starts: Array, seed: int) -> None:
        self._worths, self._starts, self._seed, servers = worths, starts, seed, line.n_servers
        self._exact, self._stream, self._judgements = line.n_states <= _MOST_EXACTLY_JUDGED, 0, 0
        visits, enough = (
            min(10 * servers, max(32, 3 * servers)),
            goal * (0.99 if line.move_time[0] else 0.999),
        )
        exact = Effort(_RESTARTS, visits, servers, goal * (1 - 1e-6), enough)
        super().__init__(line, exact if self._exact else Effort(1, visits), seed)

    def _is_safe(self, cards: list[Card]) -> bool:
        return why_cards_may_stall(Cards(self._line, cards)) is None

    def _is_spent(self) -> bool:
        return self._judgements > _MOST_JUDGEMENTS

    def _judged(self, cards: list[Card]) -> Judged:
        line, policy = self._line, Cards(self._line, cards)
        self._judgements += 1
        if self._exact:
            return Judged(cards, *exact_trace(line, policy))
        events = max(60_000, 4000 * line.n_stations)
        met = trace(line, policy, self._starts, events, 2 * _STATES, [self._seed, 5, self._stream])
        return Judged(cards, mean_gain(line, self._worths, met), met)

    def _renewed(self, now: Judged) -> Judged:
        if self._exact:
            return now
        self._stream, self._starts = self._stream + 1, now.met.ends
        return self._judged(now.cards)

    def _visited(self, now: Judged, turn: int) -> Judged:
        cards, sample = now.cards, _thinned(now.met)
        outlook = Outlook(self._line, cards, turn, sample, self._worths(sample.states))
        changes = promising_changes(outlook)
        if not is_quick_to_solve(self._line):  # there the test is quick, and refuses more
            changes = [card for card in changes if self._is_safe(with_card(cards, turn, card))]
        for card in changes[: 8 if self._exact else 3]:
            found = self._judged(with_card(cards, turn, card))
            if found.throughput > now.throughput * (1 + 1e-5) and self._is_safe(found.cards):
                now = found
        return now

    def _pruned(self, cards: list[Card]) -> list[Card]:
        self._stream += 1
        now, kept = self._judged(cards), 1 - _LEAST_GAIN / math.sqrt(len(cards))
        for turn, card in enumerate(cards):
            for place in reversed(range(len(card.rules))):
                found = self._judged(with_card(now.cards, turn, without_rule(now.cards[turn], place)))
                if found.throughput > now.throughput * kept and self._is_safe(found.cards):
                    now = found
        return now.cards


def _thinned(met: Trace) -> Trace:
    every = slice(None, None, math.ceil(len(met.states) / _STATES))
    return Trace(met.states[every].copy(), met.assignments[every].copy(), met.shares[every], met.ends)
