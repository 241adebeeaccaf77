"""The exact optimum. `_bellman` explains the bounds that prove it, whichever method found it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tandem_baselines._bellman import priced_values
from tandem_baselines._elimination import pattern_for, rough_work
from tandem_baselines._policy import Policy, TableRule
from tandem_baselines._policy_iteration import policy_iteration
from tandem_baselines._value_iteration import iterate
from tandem_env._checks import one_of, positive_number, whole_number
from tandem_env._compile import Array
from tandem_env._line import Line
from tandem_env._states import StateSpace, TooLargeError, state_space

METHODS = ("auto", "policy_iteration", "value_iteration")
_WORK_PER_CALL = 3e8  # Python regains control this often, for progress and Ctrl-C
_FACTORINGS_BEFORE_SWITCH = 5  # value iteration gets as much work as these would take
_ROUNDS_TO_NARROW = 40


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
) -> Solution:
    """The policy with the highest long-run throughput under exponential work.

    Args:
        tolerance: the widest gap between the bounds, as a part of the throughput.
        method: `"value_iteration"`, `"policy_iteration"`, or `"auto"`, which starts with the first
            and changes to the second if that has become the cheaper way.
        max_iterations: raise `ConvergenceError` after this many improvement steps.
        progress: called with the current bounds (low, high) as they close.
    """
    one_of(method, METHODS, "method")
    if not 1e-13 <= positive_number(tolerance, "tolerance") < 1:
        raise ValueError(f"tolerance is {tolerance}; give a number from 1e-13 up to 1")
    max_iterations = whole_number(max_iterations, "max_iterations", 1)
    found = optimum(state_space(line), line._rates, float(tolerance), method, max_iterations, progress)
    policy = Policy(line, TableRule(line, found.assignments))
    return Solution(found.throughput, found.bounds, policy, found.method, found.iterations, found.values)


def optimum(
    space: StateSpace,
    rates: Array,
    tolerance: float = 1e-8,
    method: str = "auto",
    max_iterations: int = 100_000,
    progress: Callable[[float, float], None] | None = None,
) -> Optimum:
    """`solve` on bare arrays, for sweeps."""
    values, bound = priced_values(space.states, rates)
    assignments = np.zeros((len(space), len(rates)), np.uint8)
    steps = _steps(space, rates, values, assignments, bound, tolerance, method, max_iterations)
    for low, high, used, iterations in steps:
        if progress:
            progress(max(low, 0.0), min(high, bound))
        if high - low <= tolerance * low:
            high = min(high, bound * (1 + 1e-14))
            return Optimum(min((low + high) / 2, bound), (low, high), used, iterations, assignments, values)
        if iterations >= max_iterations:
            break
    raise ConvergenceError(
        f"{used.replace('_', ' ')} had not converged after {iterations:,} iterations: the optimum is between "
        f"{max(low, 0):.12g} and {min(high, bound):.12g}; "
        "raise tolerance or max_iterations, or try another method"
    )


def _steps(
    space: StateSpace,
    rates: Array,
    values: Array,
    assignments: Array,
    throughput: float,
    tolerance: float,
    method: str,
    max_iterations: int,
) -> Iterator[tuple[float, float, str, int]]:
    """Yield the bounds, the method at work and the iterations so far."""
    sweeps = min(12 + space.places // 8, 200)  # longer buffers take more sweeps to cross
    round_work = len(space) * len(rates) * (sweeps + 2 * rates.shape[1])
    rounds_per_call = max(1, min(int(_WORK_PER_CALL / round_work), _ROUNDS_TO_NARROW))
    switch_at = {"policy_iteration": 0.0, "value_iteration": np.inf}.get(
        method, max(_ROUNDS_TO_NARROW, _FACTORINGS_BEFORE_SWITCH * rough_work(space) / round_work)
    )
    iterations, narrowest, narrowed_at, careful = 0, np.inf, 0, False
    while True:
        if iterations >= switch_at:
            switch_at, pattern = np.inf, pattern_for(space)
            if pattern is not None:
                for low, high in policy_iteration(space, pattern, rates, values, assignments, tolerance):
                    iterations += 1
                    yield low, high, "policy_iteration", iterations
            elif method == "policy_iteration":
                raise TooLargeError(
                    f"policy iteration would need too much memory for these {len(space):,} states; "
                    "use the method 'auto'"
                )
            if method == "policy_iteration":
                return
        rounds = min(rounds_per_call, max_iterations - iterations)
        low, high, throughput, used = iterate(
            space.successors, rates, values, assignments, throughput, tolerance, rounds, sweeps, careful
        )
        iterations += used
        yield low, high, "value_iteration", iterations
        if high - low < 0.99 * narrowest:
            narrowest, narrowed_at = high - low, iterations
        careful |= iterations - narrowed_at >= _ROUNDS_TO_NARROW
