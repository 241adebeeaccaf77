"""A policy's relative values, by least-squares temporal differences with the exact event rates.

Under the true values every state has the same gain. So we look for the weights under which no term is
correlated with the gain. A term's *drift* is the rate at which the events change it, and a change w of the
weights adds `drifts @ w` to the gains. That makes it one linear system.
"""

import numpy as np

from tandem_baselines._policies import Policy, decider
from tandem_baselines._simulation import Trace
from tandem_baselines._values.form import ValueFunction, fitted_worths
from tandem_baselines._values.terms import Terms, count_terms, terms_and_drifts
from tandem_env import Line
from tandem_env._model import operating_flags, record_of
from tandem_env._process import event_rates
from tandem_env._rules import SWITCH, LineRecord, happen, operating_in
from tandem_env._support import Array, compiled

_CHUNK = 4000


def correction(
    line: Line, terms: Terms, values: ValueFunction, policy: Policy, met: Trace, random: np.random.Generator
) -> Array:
    """The change of weights that takes these values to the policy's."""
    record, shares = record_of(line), met.shares
    states = _with_neighbours(record, met.states, random)
    operating = operating_flags(line, states)
    speeds = event_rates(record, states, operating, decider(line, policy)(states, operating))
    pace = float(shares @ speeds.sum(axis=1)) or 1.0  # so that time is counted in events
    surplus = (speeds * fitted_worths(line, values, states)).sum(axis=1) / pace
    surplus -= shares @ surplus

    # Each term is taken back along its drift. That adds some plain least squares on the gain, without which
    # the values of seldom-met states are wild. Long buffers mix slowly, and need more.
    events_back = 2 * line.n_stations * float(np.clip(np.mean(line.buffers), 1, 30))
    size = count_terms(terms)
    matrix, target = np.zeros((size, size)), np.zeros(size)
    mean_term, mean_drift = np.zeros(size), np.zeros(size)
    for part in (slice(start, start + _CHUNK) for start in range(0, len(states), _CHUNK)):
        weighted, drifts = terms_and_drifts(terms, record, states[part], speeds[part] / pace)
        weighted -= events_back * drifts
        weighted *= shares[part, None].astype(np.float32)
        matrix -= weighted.T @ drifts
        target += surplus[part].astype(np.float32) @ weighted
        mean_term += weighted.sum(axis=0, dtype=float)
        mean_drift += shares[part].astype(np.float32) @ drifts
    matrix += np.outer(mean_term, mean_drift)

    # Terms overlap and some are seldom met. The ridge leaves those as they were.
    diagonal = np.abs(matrix.diagonal())
    matrix[np.diag_indices(size)] += 1e-3 * (diagonal + diagonal.mean()) + 1e-12
    return np.asarray(np.linalg.solve(matrix, target))


def _with_neighbours(line: LineRecord, met: Array, random: np.random.Generator) -> Array:
    """Move half the states on by an event that the policy may not choose. It needs those values too."""
    states, rows = met.copy(), np.flatnonzero(random.random(len(met)) < 0.5)
    choices = np.flatnonzero(line.events["kind"] != SWITCH)
    _apply(
        line,
        states,
        operating_in(line, met),
        rows,
        choices[random.integers(len(choices), size=len(rows))],
    )
    return states


@compiled
def _apply(line: LineRecord, states: Array, operating: Array, rows: Array, events: Array) -> None:
    for k in range(len(rows)):
        if events[k] >= len(line.stations) or operating[rows[k], events[k]]:
            happen(line, states[rows[k]], events[k])
