"""A card for each worker: how it is followed, worded and found."""

from tandem_baselines._cards.deck import Card, CardRule, Check, deck_of
from tandem_baselines._cards.search import CardSearch
from tandem_baselines._cards.stalls import why_cards_may_stall
from tandem_baselines._cards.text import HOW_TO_READ, Cards, card_lines, read_cards

__all__ = [
    "HOW_TO_READ",
    "Card",
    "CardRule",
    "CardSearch",
    "Cards",
    "Check",
    "card_lines",
    "deck_of",
    "read_cards",
    "why_cards_may_stall",
]
