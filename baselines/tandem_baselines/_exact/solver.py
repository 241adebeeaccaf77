"""The exact optimum. `bellman` explains the bounds that prove it, whichever method found it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tandem_baselines._exact.bellman import Search, Step, new_search
from tandem_baselines._exact.elimination import pattern_for, rough_work
from tandem_baselines._exact.policy_iteration import policy_iteration
from tandem_baselines._exact.value_iteration import ROUNDS_TO_NARROW, round_work, value_iteration
from tandem_baselines._policies import Policy, TableRule, tabulate
from tandem_baselines._thumb_rules import stay_policy
from tandem_env import Line, TooLargeError, capacity
from tandem_env._model import record_of
from tandem_env._process import StateSpace, state_space
from tandem_env._support import Array, one_of, positive_number, threads_for, whole_number

_FACTORINGS_BEFORE_SWITCH = 3  # value iteration gets as much work as these would take


class ConvergenceError(RuntimeError):
    """A method stopped before it reached the accuracy asked for."""


@dataclass(frozen=True)
class Solution:
    """An optimal policy, with proof.

    Attributes:
        throughput: the optimum in jobs per unit of time, midway between the bounds.
        bounds: the optimum lies between them, and so does the throughput of `policy` from any state.
        method: the method that finished the work.
        iterations: the improvement steps taken.
    """

    throughput: float
    bounds: tuple[float, float]
    policy: Policy
    method: str
    iterations: int
    _values: Array = field(repr=False, compare=False)


class Optimum(NamedTuple):
    throughput: float
    bounds: tuple[float, float]
    method: str
    iterations: int
    assignments: Array
    values: Array


def solve(
    line: Line,
    *,
    tolerance: float = 1e-8,
    method: str = "auto",
    max_iterations: int = 100_000,
    progress: Callable[[float, float], None] | None = None,
    threads: int | None = None,
) -> Solution:
    """The policy with the highest long-run throughput under exponential work.

    Args:
        tolerance: the widest gap between the bounds, as a part of the throughput.
        method: `"value_iteration"`, `"policy_iteration"`, or `"auto"`, which starts with the first
            and changes to the second if that has become the cheaper way.
        max_iterations: raise `ConvergenceError` after this many improvement steps.
        progress: called with the current bounds (low, high) as they close.
        threads: for a large line. By default all cores, or one inside a sweep. They change no result.
    """
    one_of(method, _METHODS, "method")
    if not 1e-13 <= positive_number(tolerance, "tolerance") < 1:
        raise ValueError(f"tolerance is {tolerance}; give a number from 1e-13 up to 1")
    max_iterations = whole_number(max_iterations, "max_iterations", 1)
    space = state_space(line)
    search = new_search(space, record_of(line), float(tolerance), threads_for(len(space), threads))
    if line.has_frictions:
        search = search._replace(bound=min(search.bound, capacity(line).throughput * (1 + 1e-12)))
    if line.move_time[0]:  # the first values know nothing of places, so under them nobody would move
        search.assignments[:] = tabulate(stay_policy(line))
    found = optimum_from(space, search, method, max_iterations, progress)
    policy = Policy(line, TableRule(line, found.assignments))
    return Solution(found.throughput, found.bounds, policy, found.method, found.iterations, found.values)


def optimum_from(
    space: StateSpace,
    search: Search,
    method: str,
    max_iterations: int,
    progress: Callable[[float, float], None] | None,
) -> Optimum:
    bound, tolerance, iterations = search.bound, search.tolerance, 0
    for low, high, rounds, used in _METHODS[method](space, search, max_iterations):
        iterations += rounds
        if progress:
            progress(max(low, 0.0), min(high, bound))
        if high - low <= tolerance * low:
            bounds = (low, min(high, bound * (1 + 1e-14)))
            return Optimum(
                min(sum(bounds) / 2, bound), bounds, used, iterations, search.assignments, search.values
            )
        if iterations >= max_iterations:
            break
    raise ConvergenceError(
        f"{used.replace('_', ' ')} had not converged after {iterations:,} iterations: the optimum is between "
        f"{max(low, 0):.12g} and {min(high, bound):.12g}; "
        "raise tolerance or max_iterations, or try another method"
    )


def _auto(space: StateSpace, search: Search, most_rounds: int) -> Iterator[Step]:
    """Value iteration. Once that has cost a few factorings, policy iteration gets a turn, if it fits."""
    left = max(
        ROUNDS_TO_NARROW, _FACTORINGS_BEFORE_SWITCH * rough_work(space) / round_work(space, search.line.rates)
    )
    steps = value_iteration(space, search, most_rounds)
    while left > 0:
        yield (step := next(steps))
        left -= step.rounds
    if pattern := pattern_for(space):
        steps.close()  # the factors need its memory
        yield from policy_iteration(space, pattern, search)
        steps = value_iteration(space, search, most_rounds)
    yield from steps


def _policy_iteration_alone(space: StateSpace, search: Search, most_rounds: int) -> Iterator[Step]:
    if pattern := pattern_for(space):
        return policy_iteration(space, pattern, search)
    raise TooLargeError(
        f"policy iteration would need too much memory for these {len(space):,} states; "
        "use the method 'auto', or plan"
    )


_METHODS = {"auto": _auto, "policy_iteration": _policy_iteration_alone, "value_iteration": value_iteration}
