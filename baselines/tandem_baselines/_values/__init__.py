"""Relative values for a line of any size: their form, their fitting and their greedy policy."""

from tandem_baselines._values.form import Basis, ValueFunction, fitted_worths, is_sound
from tandem_baselines._values.greedy import greedy_policy, greedy_program
from tandem_baselines._values.iteration import ROUNDS, Fit, fit_values, refitted

__all__ = [
    "ROUNDS",
    "Basis",
    "Fit",
    "ValueFunction",
    "fit_values",
    "fitted_worths",
    "greedy_policy",
    "greedy_program",
    "is_sound",
    "refitted",
]
