"""The critical skills: those that the allocation LP needs to reach its capacity."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tandem_env._allocation import capacity
from tandem_env._compile import Array
from tandem_env._line import Line, checked_line

Skills = tuple[tuple[int, ...], ...]

# Table 1: the paper's numbered conditions, and the stations of servers 1 and 2.
CASES: dict[str, tuple[set[int], Skills]] = {
    "a": ({1, 3, 7}, ((1,), (1, 2, 3))),
    "b": ({2, 4, 13}, ((1, 2, 3), (1,))),
    "c": ({2, 5, 9}, ((2,), (1, 2, 3))),
    "d": ({1, 6, 15}, ((1, 2, 3), (2,))),
    "e": ({4, 6, 11}, ((3,), (1, 2, 3))),
    "f": ({3, 5, 17}, ((1, 2, 3), (3,))),
    "g": ({2, 3, 10, 18}, ((1, 2), (1, 3))),
    "h": ({1, 4, 12, 16}, ((1, 3), (1, 2))),
    "i": ({1, 5, 8, 18}, ((1, 2), (2, 3))),
    "j": ({2, 6, 12, 14}, ((2, 3), (1, 2))),
    "k": ({3, 6, 8, 16}, ((1, 3), (2, 3))),
    "l": ({4, 5, 10, 14}, ((2, 3), (1, 3))),
}


@dataclass(frozen=True)
class CriticalSkills:
    """Skills that are enough to reach the line's capacity.

    Attributes:
        case: the row of the paper's Table 1, `"a"` to `"l"`, for 2 servers and 3 stations; else `None`.
        skills: for each server its stations, numbered from 1.
        line: the line with only those skills.
    """

    case: str | None
    skills: Skills
    line: Line


def critical_skills(line: Line) -> CriticalSkills:
    """By Table 1 for 2 x 3, and from the LP's own solution (at most M + N - 1 skills) otherwise."""
    rates = checked_line(line)._rates
    case = table1_case(rates) if rates.shape == (2, 3) else None
    kept = skill_mask(CASES[case][1], 3) if case else used_skills(rates, np.array(capacity(line).shares))
    return CriticalSkills(case, skills_of(rates * kept), line.replace(rates=rates * kept))


def table1_case(rates: Array) -> str:
    # Exact arithmetic: on a boundary, rounding could satisfy no case or two.
    one, two = ([Fraction(rate) for rate in row] for row in rates.tolist())
    odd_conditions = [one[j] * two[k] >= one[k] * two[j] for j, k in ((0, 1), (0, 2), (1, 2))]
    for own, other in ((one, two), (two, one)):
        for station in range(3):
            first, second = other[station - 1], other[station - 2]
            odd_conditions.append(own[station] <= (first * second / (first + second) if first else 0))
    met = {2 * k + (1 if holds else 2) for k, holds in enumerate(odd_conditions)}
    return next(case for case, (conditions, _) in CASES.items() if conditions <= met)


def used_skills(rates: Array, shares: Array) -> Array:
    """The skills with a share of time. A server that the LP can spare keeps its fastest one."""
    flows = rates * shares
    used: Array = flows > 1e-12 * flows.sum(axis=0)
    for server in np.flatnonzero(~used.any(axis=1)):
        used[server, rates[server].argmax()] = True
    return used


def skills_of(rates: Array) -> Skills:
    return tuple(tuple(j for j, rate in enumerate(row, 1) if rate) for row in rates.tolist())


def skill_mask(skills: Skills, stations: int) -> Array:
    return np.array([[j in own for j in range(1, stations + 1)] for own in skills])
