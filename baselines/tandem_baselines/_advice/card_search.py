"""Find good cards. The values suggest changes, one worker at a time, and the throughput decides."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from tandem_baselines._advice.card_changes import Outlook, with_order
from tandem_baselines._advice.judging import Worths, exact_trace, mean_gain
from tandem_baselines._policies import READY, Card, CardRule, Cards, Check, owners
from tandem_baselines._simulation import Trace, trace
from tandem_env import Line, capacity
from tandem_env._model import rate_table
from tandem_env._support import Array

_MOST_EXACTLY_JUDGED = 6_000  # states
_LEAST_GAIN = 3e-4  # of the throughput, for a rule to keep its place
_STATES = 6000
_RESTARTS, _MOST_JUDGEMENTS = 24, 2000


class _Judged(NamedTuple):
    cards: list[Card]
    value: float
    met: Trace


def _part_of(tick: Callable[[float], None], number: int, count: int, part: float) -> None:
    tick((number + part) / count)


class CardSearch:
    def __init__(self, line: Line, worths: Worths, starts: Array, seed: int) -> None:
        self._line, self._worths, self._starts, self._seed = line, worths, starts, seed
        self._exact = line.n_states <= _MOST_EXACTLY_JUDGED
        self._draw, self._judgements, self._random = 0, 0, np.random.default_rng([seed, 7])

    def run(self, level: float, tick: Callable[[float], None]) -> Cards:
        """`level` is the best throughput known, which ends the search. `tick` gets the part done."""
        judged = sorted((self._judged(cards) for cards in self._openings()), key=lambda entry: -entry.value)
        best, restarts = judged[0], _RESTARTS if self._exact else 1
        for number in range(restarts):
            start = judged[number] if number < 2 else self._judged(self._shaken(best.cards))
            found = self._climb(start, level, partial(_part_of, tick, number, restarts))
            best = found if number == 0 or found.value > best.value else best
            enough = 1 - (0.01 if self._line.move_time[0] else 0.001)
            if best.value >= level * enough or self._judgements > _MOST_JUDGEMENTS:
                break
        return Cards(
            self._line,
            [card._replace(rules=tuple(map(_plainer, card.rules))) for card in self._pruned(best.cards)],
        )

    def _shaken(self, cards: list[Card]) -> list[Card]:
        """One worker's rules are dropped, and one of another's, to get out of a dead end."""
        first, second = self._random.integers(len(cards), size=2)
        shaken, rules = list(cards), list(cards[second].rules)
        if rules:
            del rules[self._random.integers(len(rules))]
        shaken[second] = cards[second]._replace(rules=tuple(rules))
        shaken[first] = cards[first]._replace(rules=())
        return shaken

    def _openings(self) -> list[list[Card]]:
        """Cards with no rules, in the manner of the heuristics."""
        line, rates = self._line, rate_table(self._line)
        plan, moves, crowded = capacity(line), bool(line.move_time[0]), min(line.teamwork) < 1
        scores = [
            rates * plan.prices + 1e-6 * rates * plan.shares,
            rates / rates.sum(axis=0) * np.count_nonzero(rates, axis=0),
        ]
        scores += [rates * plan.shares + 1e-6 * rates, *[rates * owners(line)] * moves]
        fastest_first = np.argsort(-rates.max(axis=1), kind="stable").tolist()
        turns = (
            [fastest_first, fastest_first[::-1]] if crowded and not moves else [list(range(line.n_servers))]
        )

        def card(server: int, score: Array) -> Card:
            useful = (rates[server] > 0) & ((score[server] > 0) | (not moves))
            order = [j for j in np.argsort(-score[server], kind="stable").tolist() if useful[j]]
            return with_order(line, Card(server, stays=moves), order, crowded)

        return [[card(server, score) for server in servers] for score, servers in product(scores, turns)]

    def _judged(self, cards: list[Card]) -> _Judged:
        line, policy = self._line, Cards(self._line, cards)
        self._judgements += 1
        if self._exact:
            return _Judged(cards, *exact_trace(line, policy))
        events = max(60_000, 4000 * line.n_stations)
        met = trace(line, policy, self._starts, events, 2 * _STATES, [self._seed, 5, self._draw])
        return _Judged(cards, mean_gain(line, self._worths, met), met)

    def _climb(self, now: _Judged, level: float, tick: Callable[[float], None]) -> _Judged:
        servers, idle = self._line.n_servers, 0
        visits = min(10 * servers, max(32, 3 * servers))
        for visit in range(visits):
            turn = visit % servers
            if turn == 0 and not self._exact:  # or the cards would come to suit these random numbers
                self._draw, self._starts = self._draw + 1, now.met.ends
                now = self._judged(now.cards)
            cards, sample, idle = now.cards, _thinned(now.met), idle + 1
            changes = Outlook(self._line, cards, turn, sample, self._worths(sample.states)).changes()
            for card in changes[: 8 if self._exact else 3]:
                found = self._judged([*cards[:turn], card, *cards[turn + 1 :]])
                if found.value > now.value * (1 + 1e-5):
                    now, idle = found, 0
            tick((visit + 1) / visits)
            if self._exact and (idle >= servers or now.value >= level * (1 - 1e-6)):
                break
        return now

    def _pruned(self, cards: list[Card]) -> list[Card]:
        self._draw += 1
        value = self._judged(cards).value
        for turn in range(len(cards)):
            for k in reversed(range(len(cards[turn].rules))):
                rules = cards[turn].rules
                option = [
                    *cards[:turn],
                    cards[turn]._replace(rules=rules[:k] + rules[k + 1 :]),
                    *cards[turn + 1 :],
                ]
                if (found := self._judged(option).value) > value * (1 - _LEAST_GAIN / math.sqrt(len(cards))):
                    cards, value = option, found
        return cards


def _thinned(met: Trace) -> Trace:
    every = slice(None, None, -(-len(met.states) // _STATES))
    return Trace(met.states[every].copy(), met.assignments[every].copy(), met.shares[every], met.ends)


def _plainer(rule: CardRule) -> CardRule:
    """The same rule, without saying twice, or in two ways, that its station is ready."""
    ready = Check(READY, rule.station)
    if ready not in rule.checks:
        return rule
    return rule._replace(
        early=False, checks=tuple(check for check in rule.checks if check != ready) or (ready,)
    )
