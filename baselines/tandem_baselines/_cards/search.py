"""Find good cards. The values suggest changes, and the throughput decides.

1. Open with cards that have no rules, in the manner of the heuristics.
2. Climb: visit the workers in turn, try the most promising changes to that card, and keep any that gains.
3. On a small line, climb again from the second opening, and then from shaken copies of the best cards.
4. Drop the rules that add next to nothing.

No step takes cards that could stop the line from any state (`stalls.py`).
A small line's cards are judged exactly. Others are simulated, all on the same random numbers.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from tandem_baselines._cards.changes import promising_changes, with_order, without_rule
from tandem_baselines._cards.deck import READY, Card, CardRule, Check
from tandem_baselines._cards.outlook import Outlook
from tandem_baselines._cards.stalls import why_cards_may_stall
from tandem_baselines._cards.text import Cards
from tandem_baselines._simulation import Trace, Worths, exact_trace, is_quick_to_solve, mean_gain, trace
from tandem_baselines._thumb_rules import fixed_posts
from tandem_env import Line, capacity
from tandem_env._model import record_of
from tandem_env._support import Array

_MOST_EXACTLY_JUDGED = 6_000  # states
_LEAST_GAIN = 3e-4  # of the throughput, for a rule to keep its place
_STATES = 6000  # in the sample that suggests changes
_RESTARTS, _MOST_JUDGEMENTS = 24, 2000


class _Judged(NamedTuple):
    cards: list[Card]
    throughput: float
    met: Trace


class CardSearch:
    """`goal` is the best throughput known, which ends the search."""

    def __init__(self, line: Line, worths: Worths, goal: float, starts: Array, seed: int) -> None:
        self._line, self._worths, self._goal, self._starts, self._seed = line, worths, goal, starts, seed
        self._exact = line.n_states <= _MOST_EXACTLY_JUDGED
        self._climbs = _RESTARTS if self._exact else 1
        self._stream, self._judgements, self._random = 0, 0, np.random.default_rng([seed, 7])

    def run(self, tick: Callable[[float], None]) -> Cards:
        """`tick` gets the part done."""
        openings = list(map(self._judged, filter(self._is_safe, _openings(self._line))))
        openings.sort(key=lambda entry: -entry.throughput)
        best, enough = openings[0], self._goal * (0.99 if self._line.move_time[0] else 0.999)
        for number in range(self._climbs):
            start = openings[number] if number < 2 else self._judged(self._shaken(best.cards))
            found = self._climbed(start, number, tick) if self._is_safe(start.cards) else best
            if number == 0 or found.throughput > best.throughput:
                best = found
            if best.throughput >= enough or self._judgements > _MOST_JUDGEMENTS:
                break
        cards = self._pruned(best.cards)
        return Cards(self._line, [card._replace(rules=tuple(map(_plainer, card.rules))) for card in cards])

    def _is_safe(self, cards: list[Card]) -> bool:
        return why_cards_may_stall(Cards(self._line, cards)) is None

    def _judged(self, cards: list[Card]) -> _Judged:
        line, policy = self._line, Cards(self._line, cards)
        self._judgements += 1
        if self._exact:
            return _Judged(cards, *exact_trace(line, policy))
        events = max(60_000, 4000 * line.n_stations)
        met = trace(line, policy, self._starts, events, 2 * _STATES, [self._seed, 5, self._stream])
        return _Judged(cards, mean_gain(line, self._worths, met), met)

    def _climbed(self, now: _Judged, climb: int, tick: Callable[[float], None]) -> _Judged:
        servers, fruitless = self._line.n_servers, 0
        visits = min(10 * servers, max(32, 3 * servers))
        for visit in range(visits):
            if (
                visit % servers == 0 and not self._exact
            ):  # or the cards would come to suit these random numbers
                self._stream, self._starts = self._stream + 1, now.met.ends
                now = self._judged(now.cards)
            found = self._visited(now, visit % servers)
            now, fruitless = found, fruitless + 1 if found is now else 0
            tick((climb + (visit + 1) / visits) / self._climbs)
            if self._exact and (fruitless >= servers or now.throughput >= self._goal * (1 - 1e-6)):
                break
        return now

    def _visited(self, now: _Judged, turn: int) -> _Judged:
        cards, sample = now.cards, _thinned(now.met)
        outlook = Outlook(self._line, cards, turn, sample, self._worths(sample.states))
        changes = promising_changes(outlook)
        if not is_quick_to_solve(self._line):  # there the test is quick, and refuses more
            changes = [card for card in changes if self._is_safe(_with_card(cards, turn, card))]
        for card in changes[: 8 if self._exact else 3]:
            found = self._judged(_with_card(cards, turn, card))
            if found.throughput > now.throughput * (1 + 1e-5) and self._is_safe(found.cards):
                now = found
        return now

    def _shaken(self, cards: list[Card]) -> list[Card]:
        """One worker's rules are dropped, and one of another's, to get out of a dead end."""
        first, second = self._random.integers(len(cards), size=2).tolist()
        if count := len(cards[second].rules):
            cards = _with_card(cards, second, without_rule(cards[second], int(self._random.integers(count))))
        return _with_card(cards, first, cards[first]._replace(rules=()))

    def _pruned(self, cards: list[Card]) -> list[Card]:
        self._stream += 1
        now, kept = self._judged(cards), 1 - _LEAST_GAIN / math.sqrt(len(cards))
        for turn, card in enumerate(cards):
            for place in reversed(range(len(card.rules))):
                found = self._judged(_with_card(now.cards, turn, without_rule(now.cards[turn], place)))
                if found.throughput > now.throughput * kept and self._is_safe(found.cards):
                    now = found
        return now.cards


def _openings(line: Line) -> list[list[Card]]:
    """Each ranks a worker's stations by one score. Where workers crowd each other, the turns matter too."""
    rates, plan = record_of(line).rates, capacity(line)
    moves, crowded = bool(line.move_time[0]), min(line.teamwork) < 1
    by_price = rates * plan.prices + 1e-6 * rates * plan.shares
    by_advantage = rates / rates.sum(axis=0).clip(1e-300) * np.count_nonzero(rates, axis=0)
    by_share = rates * plan.shares + 1e-6 * rates
    scores = [by_price, by_advantage, by_share, *([rates * fixed_posts(line)] if moves else [])]
    fastest_first = np.argsort(-rates.max(axis=1), kind="stable").tolist()
    turns = [fastest_first, fastest_first[::-1]] if crowded and not moves else [list(range(line.n_servers))]

    def card(server: int, score: Array) -> Card:
        useful = (rates[server] > 0) & ((score[server] > 0) | (not moves))
        order = [j for j in np.argsort(-score[server], kind="stable").tolist() if useful[j]]
        return with_order(line, Card(server, stays=moves), order, crowded)

    return [[card(server, score) for server in servers] for score, servers in product(scores, turns)]


def _with_card(cards: list[Card], turn: int, card: Card) -> list[Card]:
    return [*cards[:turn], card, *cards[turn + 1 :]]


def _thinned(met: Trace) -> Trace:
    every = slice(None, None, math.ceil(len(met.states) / _STATES))
    return Trace(met.states[every].copy(), met.assignments[every].copy(), met.shares[every], met.ends)


def _plainer(rule: CardRule) -> CardRule:
    """The same rule, without saying twice, or in two ways, that its station is ready."""
    ready = Check(READY, rule.station)
    if ready not in rule.checks:
        return rule
    return rule._replace(
        early=False, checks=tuple(check for check in rule.checks if check != ready) or (ready,)
    )
