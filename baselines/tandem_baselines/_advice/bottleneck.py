"""The station where more speed adds most.

A station that is 1% faster raises the best throughput by the mean worth of its completions, in percent.
Those worths are exact on a line that can be solved. On others they are fitted several times over, each time
on new runs, and every station that the spread cannot rule out is a candidate.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from tandem_baselines._advice.planning import Planned
from tandem_baselines._exact import exact_worths, solve
from tandem_baselines._simulation import Trace, Worths, exact_trace, is_quick_to_solve, margin_of
from tandem_baselines._values import refitted
from tandem_env import Line
from tandem_env._model import operating_flags, record_of
from tandem_env._process import event_rates
from tandem_env._support import Array

_FITS = 6
_ALLOWANCE = 0.03  # for what the fitted form cannot express; see benchmarks/intervals.py
_TIE = 1e-4


class Bottleneck(NamedTuple):
    """Each station's sensitivity, and those, from 1, that may have the highest. The likeliest is first."""

    sensitivities: tuple[float, ...]
    candidates: tuple[int, ...]


def bottleneck_of(line: Line, found: Planned, seed: int) -> Bottleneck:
    if found.fit is None or is_quick_to_solve(line):
        best = solve(line)
        worths = _mean_worths(line, partial(exact_worths, line, best), exact_trace(line, best.policy)[1])
        doubts = np.full(line.n_stations, _TIE)
    else:
        fits = np.array([_mean_worths(line, *refitted(line, found.fit, [seed, 8, k])) for k in range(_FITS)])
        worths = fits.mean(axis=0)
        doubts = margin_of(fits - fits[:, [worths.argmax()]]) + _ALLOWANCE
    order = np.argsort(-worths, kind="stable")
    candidates = order[(worths + doubts >= worths.max())[order]] + 1
    worths = worths.clip(0)  # no speed does harm, and all stations together add at most their 1%
    return Bottleneck(tuple((worths / max(worths.sum(), 1)).tolist()), tuple(candidates.tolist()))


def _mean_worths(line: Line, worths: Worths, met: Trace) -> Array:
    speeds = event_rates(record_of(line), met.states, operating_flags(line, met.states), met.assignments)
    completions = (met.shares[:, None] * speeds)[:, : line.n_stations]
    earned = (completions * worths(met.states)[:, : line.n_stations]).sum(axis=0)
    return np.asarray(earned / np.maximum(completions.sum(axis=0), 1e-300))
