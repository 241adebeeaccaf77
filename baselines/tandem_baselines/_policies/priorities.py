"""Ordered lists of stations, which most rules are built from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tandem_baselines._policies.programs import ProgramRule, decides
from tandem_env._support import Array, pickled_part


def padded_lists(rates: Array, lists: Sequence[Sequence[int]]) -> Array:
    """(M, N) station numbers, without repeats or untrained stations, padded with zeros."""
    padded = np.zeros(rates.shape, np.uint8)
    for server, stations in enumerate(lists):
        trained = [station for station in dict.fromkeys(stations) if rates[server, station - 1] > 0]
        padded[server, : len(trained)] = trained
    return padded


@pickled_part
class Lists(NamedTuple):
    stations: Array


def ranked_lists(rates: Array, *scores: Array) -> Lists:
    """By falling score. The last score counts most, and later stations win ties."""
    order = np.lexsort((np.indices(rates.shape)[1], *scores))
    return Lists(padded_lists(rates, (order[:, ::-1] + 1).tolist()))


@decides(Lists)
def _first_operating(program: Lists, state: Array, operating: Array, assignment: Array) -> None:
    for server in range(len(assignment)):
        assignment[server] = 0
        for station in program.stations[server]:
            if station == 0 or operating[np.uint64(station) - np.uint64(1)]:
                assignment[server] = station
                break


@pickled_part
def follow_lists(lists: Array, states: Array, operating: Array) -> Array:
    return ProgramRule(Lists(lists), len(lists))(states, operating)
