"""Simple rules for a line of any size. None of them lists the states."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tandem_baselines._policies import Policy, ProgramRule
from tandem_baselines._thumb_rules.cyclic import cyclic_policy
from tandem_baselines._thumb_rules.paper_policies import paper_policy, why_not_paper_line
from tandem_baselines._thumb_rules.posts import fixed_policy, stay_policy
from tandem_baselines._thumb_rules.priorities import list_program, padded_lists, ranked
from tandem_env import Line, capacity
from tandem_env._model import checked_line, record_of
from tandem_env._rules import mark_allowed
from tandem_env._support import Array, as_list, compiled, pickled_part, whole_number


def priority_policy(line: Line, lists: Sequence[Sequence[int]]) -> Policy:
    """Each server takes the first operating station on its own list, or idles if there is none.

    Stations are numbered from 1. One that the server is not trained for is passed over.
    """
    given = as_list(lists, "lists", "[[1, 3], [2, 3]]")
    if len(given) != checked_line(line).n_servers:
        raise ValueError(f"{len(given)} priority lists for {line.n_servers} servers; give one for each")
    checked = [
        [
            whole_number(station, f"a station on the list of server {number}", 1, line.n_stations)
            for station in as_list(stations, f"the list of server {number}", "[1, 3]")
        ]
        for number, stations in enumerate(given, 1)
    ]
    return Policy(line, ProgramRule(list_program, line, padded_lists(record_of(line).rates, checked)))


def fastest_station_policy(line: Line) -> Policy:
    """Each server takes the operating station where it is fastest; the later one on a tie."""
    rates = record_of(line).rates
    return ranked(line, rates, rates)


def last_station_policy(line: Line) -> Policy:
    """Each server takes the last operating station that it is trained for."""
    return ranked(line, record_of(line).rates)


def price_policy(line: Line) -> Policy:
    """Each server takes the operating station where its rate times the LP's price is highest.

    The stations that the LP gives a server tie exactly. Among them it prefers the one where it
    does the largest part of the station's work, and then the later one.
    """
    plan, rates = capacity(line), record_of(line).rates
    worth = rates * plan.prices
    best = worth.max(axis=1, keepdims=True)
    relative = np.divide(worth, best, out=np.zeros_like(worth), where=best > 0)
    return ranked(line, rates, (rates * plan.shares / plan.throughput).round(9), relative.round(9))


def random_policy(line: Line, seed: int | None = None) -> Policy:
    """At every tick each server picks evenly among the operating stations that it is trained for."""
    return Policy(line, partial(even_chances, record_of(line).rates), randomized=True, seed=seed)


def heuristics(line: Line) -> dict[str, Policy]:
    """Every heuristic that applies to the line, by the name that the command and reports use."""
    left_out = ["cyclic", *(_PUBLISHED if why_not_paper_line(checked_line(line)) else ())]
    return {name: make(line) for name, make in HEURISTICS.items() if name not in left_out}


def yardsticks(line: Line) -> dict[str, Policy]:
    """The few to set an agent beside: the paper's where they apply, and the random one."""
    found = heuristics(line)
    if why_not_paper_line(line):
        return found
    return {name: found[name] for name in (*_PUBLISHED, "random")}


_PUBLISHED = {f"paper{number}": partial(paper_policy, number=number) for number in (1, 2, 3)}
HEURISTICS: dict[str, Callable[[Line], Policy]] = {
    **_PUBLISHED,
    "prices": price_policy,
    "fastest": fastest_station_policy,
    "last": last_station_policy,
    "random": random_policy,
    "stay": stay_policy,
    "fixed": fixed_policy,
    "cyclic": cyclic_policy,
}


@pickled_part
def even_chances(rates: Array, states: Array, operating: Array) -> Array:
    chances = np.empty((len(states), len(rates), rates.shape[1] + 1))
    _spread_evenly(rates, np.ascontiguousarray(operating), chances)
    return chances


@compiled
def _spread_evenly(rates: Array, operating: Array, chances: Array) -> None:
    for row in range(len(chances)):
        mark_allowed(rates, False, operating[row], chances[row])
        for own in chances[row]:
            share = 1 / own.sum()
            for choice in range(len(own)):
                own[choice] *= share
