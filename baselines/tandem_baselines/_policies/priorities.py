"""Ordered lists of stations, which most rules are built from."""

from collections.abc import Sequence

import numpy as np

from tandem_env._support import Array, compiled


def padded_lists(rates: Array, lists: Sequence[Sequence[int]]) -> Array:
    """(M, N) station numbers, without repeats or untrained stations, padded with zeros."""
    padded = np.zeros(rates.shape, np.uint8)
    for server, stations in enumerate(lists):
        trained = [station for station in dict.fromkeys(stations) if rates[server, station - 1] > 0]
        padded[server, : len(trained)] = trained
    return padded


@compiled
def first_operating(lists: Array, operating: Array) -> Array:
    assignments = np.zeros((len(operating), len(lists)), np.uint8)
    for state in range(len(operating)):
        for server in range(len(lists)):
            for station in lists[server]:
                if station and operating[state, np.int64(station) - 1]:
                    assignments[state, server] = station
                    break
    return assignments
