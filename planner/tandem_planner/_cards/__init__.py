"""A card for each worker. It is a decision list, and this is how it is followed, worded and found."""

from tandem_planner._cards.changes import with_order
from tandem_planner._cards.decision_lists import Card, CardRule, Check, decision_lists
from tandem_planner._cards.racing_search import RacingSearch, fixed_cards
from tandem_planner._cards.search import with_card
from tandem_planner._cards.stalls import why_cards_may_stall
from tandem_planner._cards.text import Cards, card_lines, how_to_read, is_for_floor, read_cards
from tandem_planner._cards.value_search import ValueGuidedSearch

__all__ = [
    "Card",
    "CardRule",
    "Cards",
    "Check",
    "RacingSearch",
    "ValueGuidedSearch",
    "card_lines",
    "decision_lists",
    "fixed_cards",
    "how_to_read",
    "is_for_floor",
    "read_cards",
    "why_cards_may_stall",
    "with_card",
    "with_order",
]
