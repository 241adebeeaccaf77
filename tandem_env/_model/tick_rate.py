"""The least tick rate that covers every event: the most that a line's clocks can add up to."""

import math

import numpy as np

from tandem_env._rules import LineRecord
from tandem_env._support import matrix_of


def busiest_rate(line: LineRecord) -> float:
    """Every station can operate at once, so choose who leads, helps or moves, and which stations are down."""
    from scipy import optimize

    rates, each = line.rates, line.stations
    servers, stations = rates.shape
    who, where = np.nonzero(rates)
    skills = len(who)
    moves = (each["move_rate"] * (rates > 0)).max(axis=1) * (np.count_nonzero(rates, axis=1) > 1)
    unattended = each["break_rate"] + each["automatic"] * each["machines"]
    repairs = each["repair_rate"] - unattended
    gains = np.concatenate([rates[who, where], (rates * each["teamwork"])[who, where], moves, repairs])
    leads, helps, walks, downs = np.split(np.arange(len(gains)), np.cumsum([skills, skills, servers]))
    # A server does one thing. A station has a leader for each machine or is down, and then has no helper.
    limited = matrix_of(
        (who, leads, 1), (who, helps, 1), (np.arange(servers), walks, 1),
        (servers + where, leads, 1), (servers + np.arange(stations), downs, each["machines"]),
        (servers + stations + leads, helps, 1), (servers + stations + leads, downs[where], 1),
    )  # fmt: skip
    found = optimize.milp(
        -gains * (1e6 / gains.max()),
        constraints=optimize.LinearConstraint(
            limited, ub=np.concatenate([np.ones(servers), each["machines"], np.ones(skills)])
        ),
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return math.fsum([*gains[found.x > 0.5], *unattended])
