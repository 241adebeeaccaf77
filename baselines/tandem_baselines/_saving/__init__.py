"""Policies in files."""

import tandem_baselines._saving.old_pickles  # noqa: F401
from tandem_baselines._saving.policy_files import are_floor_cards, check_savable, load_policy, save_policy

__all__ = ["are_floor_cards", "check_savable", "load_policy", "save_policy"]
