"""A plan for a line of any size: the best policy that can be found, and cards that come near it."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tandem_baselines._cards import Cards, SearchByValues
from tandem_baselines._exact import Evaluation, evaluate, exact_worths, solve
from tandem_baselines._generalist import generalist_policy
from tandem_baselines._policies import Policy, program_of
from tandem_baselines._simulation import (
    Simulation,
    Worths,
    is_quick_to_solve,
    mean_gain,
    measure,
    simulate,
    trace,
    warm_starts,
)
from tandem_baselines._thumb_rules import heuristics, stay_policy
from tandem_baselines._values import ROUNDS, Fit, fit_values, fitted_worths
from tandem_env import Line, capacity
from tandem_env._model import checked_line
from tandem_env._support import Array, Progress, one_of, safe_interrupts, whole_number

_METHODS = ("auto", "exact", "approximate")
_RUNS = 32
_MOST_LISTED = 100_000  # states, for comparing policies exactly
_EVENTS_TO_REPORT = 4_000_000


@dataclass(frozen=True)
class Plan:
    """What `plan` returns. It draws on the model, so it is no learner's result.

    Attributes:
        policy: the best policy found.
        cards: a `Policy` that follows a card for each worker exactly. `str` gives their text.
        throughput, interval: of `policy`. An exact figure is both ends of its interval. A simulated one has
            a 95% interval, from random numbers that played no part in any choice.
        bound: the optimum if that is known, and otherwise the LP's bound.
        method: `"exact"` or `"approximate"`.
        cards_throughput, cards_interval: the same for `cards`.
    """

    policy: Policy
    cards: Policy
    throughput: float
    interval: tuple[float, float]
    bound: float
    method: str
    cards_throughput: float
    cards_interval: tuple[float, float]


class Planned(NamedTuple):
    """A plan, with what further analysis needs. `fit` is the fitted values, if any."""

    plan: Plan
    worths: Worths
    fit: Fit | None
    starts: Array
    cards_use: Evaluation | Simulation


def plan(line: Line, seed: int = 0, *, method: str = "auto", progress: Progress | None = None) -> Plan:
    """The best policy that can be found, and a card for each worker. One seed gives one plan.

    Args:
        method: `"exact"` solves the line, `"approximate"` fits a value function, and `"auto"` solves up to a
            million states.
        progress: called with the work done and in all.
    """
    return planned(line, seed, method, progress).plan


def planned(line: Line, seed: int, method: str, progress: Progress | None) -> Planned:
    one_of(method, _METHODS, "method")
    seed, report = whole_number(seed, "the seed"), progress or (lambda done, total: None)
    is_exact = method == "exact" or (method == "auto" and is_quick_to_solve(checked_line(line)))
    report(0, 100)
    with steady_arithmetic():
        if is_exact:
            best = solve(line)
            policy, bound, fit = best.policy, best.throughput, None
            worths: Worths = partial(exact_worths, line, best)
            starts = warm_starts(line, stay_policy(line), _RUNS, [seed, 1])
        else:
            rounds = itertools.count(1)
            fit = fit_values(line, seed, lambda: report(50 * next(rounds) // ROUNDS, 100))
            bound, starts = capacity(line).throughput, fit.starts
            worths = partial(fitted_worths, line, fit.values)
        search = SearchByValues(line, worths, bound, starts, seed)
        cards = Cards(line, search.run(lambda part: report(50 + int(40 * part), 100)))
        if fit is not None:
            policy = best_of(line, [*fit.policies, cards, *_rivals(line)], worths, starts, seed)
    own = (bound, (bound, bound)) if is_exact else figures(line, policy, seed)
    cards_use = long_run(line, cards, seed)
    report(100, 100)
    method = "exact" if is_exact else "approximate"
    found = Plan(policy, cards, *own, bound, method, *_with_interval(cards_use))
    return Planned(found, worths, fit, starts, cards_use)


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """On one thread, a matrix product does not depend on the machine's cores."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"), safe_interrupts():
        yield


def _rivals(line: Line) -> list[Policy]:
    taught = [generalist_policy(line)] if line.n_states <= _MOST_LISTED else []  # it is slow to simulate
    return [*(policy for policy in heuristics(line).values() if not policy.randomized), *taught]


def best_of(line: Line, policies: Sequence[Policy], worths: Worths, starts: Array, seed: int) -> Policy:
    """Exactly on a small line, and otherwise all on the same random numbers."""

    def value(policy: Policy) -> float:
        if line.n_states <= _MOST_LISTED or program_of(line, policy) is None:
            return float(measure(line, policy)["throughput"])
        found, ends = [], starts
        for part in range(5):  # the first lets the line settle under this policy
            met = trace(line, policy, ends, max(200_000, 8000 * line.n_stations), 20_000, [seed, 6, part])
            found.append(mean_gain(line, worths, met))
            ends = met.ends
            if found[-1] < 0.97 * max(values, default=0):
                return found[-1]
        return float(np.mean(found[1:]))

    values: list[float] = []
    for policy in policies:
        values.append(value(policy))
    return policies[int(np.argmax(values))]


def figures(line: Line, policy: Policy, seed: int) -> tuple[float, tuple[float, float]]:
    return _with_interval(long_run(line, policy, seed))


def _with_interval(found: Evaluation | Simulation) -> tuple[float, tuple[float, float]]:
    return found.throughput, getattr(found, "interval", (found.throughput,) * 2)


def long_run(line: Line, policy: Policy, seed: int) -> Evaluation | Simulation:
    """Exact, or from a stream of random numbers that no choice was made on."""
    if is_quick_to_solve(line):
        return evaluate(line, policy)
    return simulate(line, policy, jobs=jobs_to_report(line), seed=seed + 2**40)


def jobs_to_report(line: Line) -> int:
    return min(max(_EVENTS_TO_REPORT // (line.n_stations * (3 if line.move_time[0] else 1)), 20_000), 250_000)
