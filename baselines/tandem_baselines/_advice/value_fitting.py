"""Approximate policy iteration.

Each round simulates the present policy, and fits its relative values on the states met, by least-squares
temporal differences with the exact event rates. The weights move part of the way there. Unguarded, that can
collapse, so a step is halved until a short simulation shows no fall. With move times the policy's caution
rises instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tandem_baselines._advice.judging import mean_gain, worths_of
from tandem_baselines._advice.value_features import (
    Terms,
    as_program,
    count_terms,
    features_and_drifts,
    priced_weights,
    terms_for,
)
from tandem_baselines._policies import Policy, ProgramRule, Values, decider
from tandem_baselines._simulation import Trace, trace, warm_starts
from tandem_env import Line, capacity
from tandem_env._model import FINISH, SWITCH, event_rates, happen, layout_of, operating_flags, rulebook
from tandem_env._support import Array, compiled_in_place

ROUNDS = 10
_RUNS, _STATES, _CHUNK = 32, 12_000, 4000
_FALL = 0.004  # a smaller one may be noise


class Fit(NamedTuple):
    """The policies of the last rounds, the values of the last, and states to start a simulation from."""

    policies: list[Policy]
    program: Values
    starts: Array


def fit_values(line: Line, first: Policy, seed: int, tick: Callable[[], None]) -> Fit:
    """`first` is a compiled policy to start from. `tick` is called after each round."""
    terms, random = terms_for(line), np.random.default_rng([seed, 0])
    weights, events = priced_weights(line, terms), max(200_000, 8000 * line.n_stations)
    met = trace(line, first, warm_starts(line, first, _RUNS, [seed, 1]), events, _STATES, [seed, 2])
    policy, policies, step, moves = first, [], 1.0, bool(line.move_time[0])
    caution = best = 0.5 * capacity(line).throughput / line.n_servers * moves
    for number in range(ROUNDS):
        change = _correction(
            line, terms, as_program(line, terms, weights), policy, _with_neighbours(line, met, random)
        )
        judge = worths_of(line, as_program(line, terms, weights + change))
        # Prices say nothing of where to stand, so with move times the first step is whole. Late ones are
        # short.
        step = 1.0 if moves and number == 0 else min(2 * step, 0.5 if number < ROUNDS - 2 else 0.25)
        level = mean_gain(line, judge, met)
        for _ in range(4):
            tried = _greedy(line, as_program(line, terms, weights + step * change, caution))
            found = trace(line, tried, met.ends, events, _STATES, [seed, 3, number])
            if mean_gain(line, judge, found) >= level * (1 - _FALL):
                weights, policy, met, best = weights + step * change, tried, found, caution
                policies.append(policy)
                caution *= 0.7
                break
            step, caution = step if moves and number == 0 else step / 2, caution * 2
        else:
            weights = weights + change if policy is first else weights
            met = trace(line, policy, met.ends, events, _STATES, [seed, 4, number])
        tick()
    return Fit(policies[-2:], as_program(line, terms, weights, best), met.ends)


def _greedy(line: Line, program: Values) -> Policy:
    return Policy(line, ProgramRule(program, line.n_servers))


def _with_neighbours(line: Line, met: Trace, random: np.random.Generator) -> tuple[Array, Array]:
    """Move some states on by an event that the policy may not choose. It needs those values too."""
    states, book, layout = met.states.copy(), rulebook(line), layout_of(line)
    rows = np.flatnonzero(random.random(len(states)) < 0.5)
    events = np.argwhere(book.columns >= 0)
    events = events[events[:, 0] != SWITCH]
    _apply(
        book.frictions,
        states,
        operating_flags(line, states),
        rows,
        events[random.integers(len(events), size=len(rows))],
        layout.gaps,
    )
    return states, met.shares


@compiled_in_place
def _apply(
    frictions: Array | None, states: Array, operating: Array, rows: Array, events: Array, gaps: int
) -> None:
    for k, row in enumerate(rows):
        if events[k, 0] != FINISH or operating[row, events[k, 1]]:
            happen(frictions, states[row], gaps, events[k, 0], events[k, 1])


def _correction(
    line: Line, terms: Terms, program: Values, policy: Policy, sample: tuple[Array, Array]
) -> Array:
    """The change of weights after which no term is correlated with the policy's gain.

    Each term is first taken back along its drift. That adds some plain least squares on the gain, without
    which the values of seldom-met states, and above all of places to stand, are wild. Long buffers mix
    slowly, and need more.
    """
    (states, shares), book = sample, rulebook(line)
    operating, events = operating_flags(line, states), np.argwhere(book.columns >= 0)
    speeds = event_rates(book, states, operating, decider(line, policy)(states, operating))
    unit = float(shares @ speeds.sum(axis=1)) or 1.0
    surplus = (speeds * worths_of(line, program)(states)).sum(axis=1) / unit
    surplus -= shares @ surplus
    size = count_terms(terms)
    steadying = 2 * line.n_stations * float(np.clip(np.mean(line.buffers), 1, 30))  # in events
    matrix, target, mean, drift = np.zeros((size, size)), np.zeros(size), np.zeros(size), np.zeros(size)
    for start in range(0, len(states), _CHUNK):
        part = slice(start, start + _CHUNK)
        features, drifts = features_and_drifts(
            terms, events, book.frictions, states[part], speeds[part] / unit
        )
        features -= steadying * drifts
        features *= shares[part, None].astype(np.float32)
        matrix -= features.T @ drifts
        target += surplus[part].astype(np.float32) @ features
        mean += features.sum(axis=0, dtype=float)
        drift += shares[part].astype(np.float32) @ drifts
    matrix += np.outer(mean, drift)
    # Terms overlap and some are seldom met. The ridge leaves those as they were.
    diagonal = np.abs(matrix.diagonal())
    matrix[np.diag_indices(size)] += 1e-3 * (diagonal + diagonal.mean()) + 1e-12
    return np.asarray(np.linalg.solve(matrix, target))
