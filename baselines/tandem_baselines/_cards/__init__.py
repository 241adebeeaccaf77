"""A card for each worker: how it is followed, worded and found."""

from tandem_baselines._cards.deck import Card, CardRule, Check, deck_of
from tandem_baselines._cards.search import CardSearch
from tandem_baselines._cards.stalls import why_cards_may_stall
from tandem_baselines._cards.text import Cards, card_lines, how_to_read, read_cards

__all__ = [
    "Card",
    "CardRule",
    "CardSearch",
    "Cards",
    "Check",
    "card_lines",
    "deck_of",
    "how_to_read",
    "read_cards",
    "why_cards_may_stall",
]
