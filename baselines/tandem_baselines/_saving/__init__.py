"""Policies in files."""

import tandem_baselines._saving.old_pickles  # noqa: F401
from tandem_baselines._saving.policy_files import check_savable, load_policy, save_policy

__all__ = ["check_savable", "load_policy", "save_policy"]
