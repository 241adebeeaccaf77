"""The card search for people who finish what they begin. No values are known there, so changes race.

All run a short way on the same work, and the best quarter go on to a run three times as long.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tandem_baselines._cards.changes import checks_for, small_changes, without_rule
from tandem_baselines._cards.deck import AT_LEAST, AT_MOST, HERE, READY, Card, CardRule, Check
from tandem_baselines._cards.search import CardSearch, Effort, Judged, advantages, ranking_card, with_card
from tandem_baselines._cards.stalls import is_safe_at_any_pace
from tandem_baselines._cards.text import Cards, count_lines
from tandem_baselines._policies import Policy
from tandem_baselines._simulation import Conditions, Trials, count_places
from tandem_baselines._thumb_rules import fixed_policy, fixed_posts, stay_policy
from tandem_env import Line, capacity

MOST_LINES = 5
_WITHIN = 0.01  # of the best throughput found, for the simplest cards
_OF_THE_GAIN = 0.2  # over the rules of thumb, that simpler cards may give up: `plan`'s can come close
_LEAST_GAIN = 7e-4  # for a change to be kept, and again for each line that it adds
_ENTRANTS, _STAGES = 48, 3
_EVENTS_FOR_EACH_PAIR, _MOST_EVENTS = 1_000_000, 100_000_000  # a pair is a worker and a station


class FloorSearch(CardSearch):
    """`effort` scales the number of events that it may simulate."""

    def __init__(self, line: Line, conditions: Conditions, seed: int, effort: float) -> None:
        self._trials, self._stream = Trials(line, conditions, seed), 0
        events = min(_EVENTS_FOR_EACH_PAIR * line.n_servers * line.n_stations, _MOST_EVENTS)
        self._budget = effort * events * min(1, 8 / line.n_servers)  # an event takes longer with more workers
        # However long the buffers, the budget must last for three rounds of visits.
        most_jobs = self._budget / (3 * line.n_servers * 250 * line.n_stations)
        self._jobs = int(max(min(max(250, 6 * count_places(line)), most_jobs), 30))
        super().__init__(line, Effort(12, 8 * line.n_servers, 2 * line.n_servers), seed)

    def run(self, tick: Callable[[float], None]) -> list[Card]:
        self._trials.settle(stay_policy(self._line), 3 * self._jobs, (0,))
        return super().run(lambda _: tick(min(self._trials.events / self._budget, 1)))

    def _is_safe(self, cards: list[Card]) -> bool:
        return max(map(count_lines, cards)) <= MOST_LINES and is_safe_at_any_pace(self._line, cards)

    def _is_spent(self) -> bool:
        return self._trials.events > self._budget

    def _throughput(self, cards: list[Card] | Policy, stage: int) -> float:
        policy = Cards(self._line, cards) if isinstance(cards, list) else cards
        return self._trials.throughput(policy, self._jobs * 3**stage, (self._stream, stage))

    def _judged(self, cards: list[Card]) -> Judged:
        return Judged(cards, self._throughput(cards, _STAGES - 1))

    def _renewed(self, now: Judged) -> Judged:
        if self._is_spent():
            return now
        self._stream += 1
        self._trials.settle(Cards(self._line, now.cards), self._jobs, (self._stream,))
        return self._judged(now.cards)

    def _better(self, best: Judged, found: Judged) -> Judged:
        return max(best, found, key=lambda entry: self._throughput(entry.cards, _STAGES + 1))

    def _openings(self) -> list[list[Card]]:
        line, later = self._line, np.arange(1.0, self._line.n_stations + 1)
        shares = np.array(capacity(line).shares)
        scores = (np.ones_like(shares) * later, (shares > 1e-9) * later, shares)
        more = [[ranking_card(line, i, own, True) for i, own in enumerate(score)] for score in scores]
        return [*super()._openings(), *more, fixed_cards(line)]

    def _visited(self, now: Judged, turn: int) -> Judged:
        if self._is_spent():
            return now
        entrants, present = self._entrants(now.cards, turn), self._throughput(now.cards, 0)
        for stage in range(_STAGES - 1):
            results = [self._throughput(cards, stage) for cards in entrants]
            ranked = [k for k in np.argsort(np.negative(results), kind="stable") if results[k] != present]
            entrants = [entrants[k] for k in ranked[: _ENTRANTS // 4 ** (stage + 1)]]

        def merit(entry: Judged, throughput: float) -> float:
            return throughput * (1 - _LEAST_GAIN * (count_lines(entry.cards[turn]) + (entry is not now)))

        def confirmed(entry: Judged) -> float:  # the winner of a race has had luck
            return merit(entry, (entry.throughput + 3 * self._throughput(entry.cards, _STAGES)) / 4)

        best = max([now, *map(self._judged, entrants)], key=lambda entry: merit(entry, entry.throughput))
        return now if best is now else max(now, best, key=confirmed)

    def _entrants(self, cards: list[Card], turn: int) -> list[list[Card]]:
        """Half are small changes, and the rest have a new rule."""
        card, found = cards[turn]._replace(stays=True), list[list[Card]]()
        small = [*small_changes(self._line, card, True), *_shorter(card)]
        for changes, most in ((small, _ENTRANTS // 2), (list(_with_a_new_rule(self._line, card)), _ENTRANTS)):
            for place in self._random.permutation(len(changes)):
                changed = with_card(cards, turn, changes[place])
                if len(found) < most and changed not in (cards, *found) and self._is_safe(changed):
                    found.append(changed)
        return found

    def _pruned(self, cards: list[Card]) -> list[Card]:
        """Fixed posts if they will do. Otherwise lines go, the least useful first, while enough is left."""
        line, self._stream = self._line, self._stream + 1
        measured = partial(self._throughput, stage=_STAGES + 1)
        posts, now = fixed_cards(line), measured(cards)
        rival = max(measured(stay_policy(line)), measured(fixed_policy(line)))
        if measured(posts) >= max((1 - _WITHIN) * now, min(rival, now) * (1 - _LEAST_GAIN)):
            return posts
        least = now - np.clip(_OF_THE_GAIN * (now - rival), 0, _WITHIN * now)
        cuts = [(turn, card, cut) for turn, card in enumerate(cards) for cut in _shorter(card)]
        cuts.sort(key=lambda entry: -self._throughput(with_card(cards, entry[0], entry[2]), _STAGES))
        for turn, card, cut in cuts:
            rules = tuple(rule for rule in cards[turn].rules if rule in cut.rules)
            order = cards[turn].order if cut.order == card.order else ()
            shorter = with_card(cards, turn, card._replace(rules=rules, order=order))
            if self._is_safe(shorter) and measured(shorter) >= least:
                cards = shorter
        return list(map(_as_post, cards))


def fixed_cards(line: Line) -> list[Card]:
    """`fixed_policy` as cards."""
    scores = fixed_posts(line) * advantages(line)
    return [_as_post(ranking_card(line, server, score, False)) for server, score in enumerate(scores)]


def _as_post(card: Card) -> Card:
    """A card that names one station needs only one line."""
    named = {*card.alone, *card.order, card.home, *(rule.station for rule in card.rules)} - {None}
    return card if len(named) > 1 else Card(card.server, home=next(iter(named), None))


def _shorter(card: Card) -> Iterator[Card]:
    yield from (without_rule(card, place) for place in range(len(card.rules)))
    if card.alone and card.order:
        yield card._replace(order=())


def _with_a_new_rule(line: Line, card: Card) -> Iterator[Card]:
    """It asks only about the worker's own stations, and the jobs that wait on either side of them."""
    trained = np.flatnonzero(line.rates[card.server]).tolist()
    own = [j for j in trained if j in (*card.alone, *card.order, card.home)]
    counts = [check for check in checks_for(line, trained) if check.kind in (AT_LEAST, AT_MOST)]

    def calling(j: int) -> list[Check]:
        return [check for check in counts if check[:2] in ((AT_LEAST, j), (AT_MOST, j + 1))]

    def releasing(j: int) -> list[Check]:
        return [check for check in counts if check[:2] in ((AT_MOST, j), (AT_LEAST, j + 1))]

    rules = []
    for j in trained:
        reasons: list[tuple[Check, ...]] = [(check,) for check in (Check(READY, j), *calling(j))]
        for here in (here for here in own if here != j and j in own):
            reasons += [(Check(HERE, here),), *((Check(HERE, here), check) for check in releasing(here))]
        rules += [CardRule(j, checks, alone) for checks in reasons for alone in (True, False)]
    for base in (card, *_shorter(card)):
        for rule in rules:
            yield base._replace(rules=(*base.rules, rule))
            if base.rules:
                yield base._replace(rules=(rule, *base.rules))
    for place, rule in enumerate(card.rules):
        for check in (check for j in own for check in releasing(j) + calling(j) if len(rule.checks) == 1):
            narrower = rule._replace(checks=(*rule.checks, check))
            yield card._replace(rules=(*card.rules[:place], narrower, *card.rules[place + 1 :]))
