"""A card for each worker: how it is followed, worded and found."""

from tandem_baselines._cards.by_values import SearchByValues
from tandem_baselines._cards.deck import Card, CardRule, Check, deck_of
from tandem_baselines._cards.on_the_floor import FloorSearch, fixed_cards
from tandem_baselines._cards.stalls import why_cards_may_stall
from tandem_baselines._cards.text import Cards, card_lines, how_to_read, is_for_floor, read_cards

__all__ = [
    "Card",
    "CardRule",
    "Cards",
    "Check",
    "FloorSearch",
    "SearchByValues",
    "card_lines",
    "deck_of",
    "fixed_cards",
    "how_to_read",
    "is_for_floor",
    "read_cards",
    "why_cards_may_stall",
]
