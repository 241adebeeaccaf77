"""The least tick rate that covers every event: the most that a line's clocks can add up to."""

import math

import numpy as np

from tandem_env._model.events import BREAK_RATE, MOVE_RATE, REPAIR_RATE, TEAMWORK
from tandem_env._support import Array


def busiest_rate(rates: Array, frictions: Array) -> float:
    """Every station can operate at once, so choose who leads, helps or moves, and which stations are down."""
    from scipy import optimize, sparse

    servers, stations = rates.shape
    who, where = np.nonzero(rates)
    skills = len(who)
    moves = (frictions[MOVE_RATE] * (rates > 0)).max(axis=1) * (np.count_nonzero(rates, axis=1) > 1)
    repairs = frictions[REPAIR_RATE] - frictions[BREAK_RATE]
    gains = np.concatenate([rates[who, where], (rates * frictions[TEAMWORK])[who, where], moves, repairs])
    by_server = sparse.csr_array((np.ones(skills), (who, range(skills))), (servers, skills))
    by_station = sparse.csr_array((np.ones(skills), (where, range(skills))), (stations, skills))
    # Columns: leads, helps, moves, down. A server does one thing, and a station has one leader or is down.
    at_most_one = sparse.bmat([
        [by_server, by_server, sparse.eye(servers), None],
        [by_station, None, None, sparse.eye(stations)],
        [None, sparse.eye(skills), None, by_station.T],
    ])  # fmt: skip
    found = optimize.milp(
        -gains * (1e6 / gains.max()),
        constraints=optimize.LinearConstraint(at_most_one, ub=1),
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return math.fsum([*gains[found.x > 0.5], *frictions[BREAK_RATE]])
