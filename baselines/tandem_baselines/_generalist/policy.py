"""The network says what each event is worth, and the solver's matching picks the assignment.

It cannot stall, whatever the weights. Every completion is worth more than 0, so without move times somebody
works whenever anybody can. With them, a choice under which no job is under way stands only if one arrival
leads to a state where the network has a job under way. Otherwise somebody is set to work, or failing that is
sent to a station that operates. So from every state, repairs and at most two arrivals lead to work.
"""

import os
from typing import Any

import numpy as np

from tandem_baselines._generalist.inputs import portrait_of, sight_in
from tandem_baselines._generalist.network import NUMPY, Network, load_network, outputs, shipped_network
from tandem_baselines._policies import Matching, Policy, best_assignment, new_matching
from tandem_env import Line
from tandem_env._files import PathLike
from tandem_env._model import checked_line, record_of
from tandem_env._process import event_rates
from tandem_env._rules import LineRecord
from tandem_env._support import Array, compiled, pickled_part, shown

_PAIRS_AT_ONCE = 6000  # so that a layer stays in the cache


def generalist_policy(line: Line, network: Network | PathLike | None = None) -> Policy:
    """One network for any line. It needs no torch. The solver taught it, so it is no learner's result.

    Args:
        network: what `tandem_agents.teach` returned, or its file. By default, the one in this package.
    """
    if isinstance(network, str | os.PathLike):
        network = load_network(network)
    if not isinstance(network, Network | None):
        raise ValueError(f"{shown(network)} is not a network; pass what teach returned, or its file")
    return Policy(line, GeneralistRule(checked_line(line), network or shipped_network()))


@pickled_part
class GeneralistRule:
    def __init__(self, line: Line, network: Network) -> None:
        self.line, self.network, self.portrait = line, network, portrait_of(line)
        self._record = record_of(line)

    def __reduce__(self) -> tuple[Any, ...]:
        return GeneralistRule, (self.line, self.network)

    def __call__(self, states: Array, operating: Array) -> Array:
        assignments, worths = self._chosen(states, operating)
        if self._record.has_moves:
            rows = np.flatnonzero(~self._is_under_way(states, operating, assignments) & operating.any(axis=1))
            if len(rows):
                assignments[rows] = self._guarded(
                    states[rows], operating[rows], assignments[rows], worths[rows]
                )
        return assignments

    def _chosen(self, states: Array, operating: Array) -> tuple[Array, Array]:
        line, seen = self._record, self.portrait
        worths, size = np.zeros((len(states), len(line.events))), max(_PAIRS_AT_ONCE // line.rates.size, 1)
        who, where = np.nonzero(line.arrivals)
        scales = (seen.reaches * seen.share * self.line.move_time)[where]
        for part in (slice(first, first + size) for first in range(0, len(states), size)):
            now = sight_in(self.line, states[part], operating[part])
            by_station, by_pair = outputs(NUMPY, self.network.weights, seen.sight, now)
            worths[part, line.arrivals[who, where]] = by_pair[who, where].T * scales
            worths[part, : len(line.stations)] = np.fmax(
                seen.prices + seen.units * by_station.T, 1e-6 * seen.units
            )
        worths = np.nan_to_num(worths, False, posinf=1e100, neginf=-1e100)
        worths[:, : len(line.stations)][~operating] = -np.inf
        assignments = np.empty((len(states), len(line.rates)), np.uint8)
        _match_all(line, np.ascontiguousarray(states, np.int32), worths, assignments, new_matching(line))
        return assignments, worths

    def _is_under_way(self, states: Array, operating: Array, assignments: Array) -> Array:
        return np.asarray(
            event_rates(self._record, states, operating, assignments)[:, : operating.shape[1]].any(axis=1)
        )

    def _guarded(self, states: Array, operating: Array, assignments: Array, worths: Array) -> Array:
        line, rows, gaps = self._record, np.arange(len(states)), operating.shape[1] - 1
        servers, posts = np.arange(len(line.rates)), states[:, gaps : gaps + len(line.rates)] - 1
        # Of those on their way to a station that operates, the keenest arrives.
        places = assignments.astype(int) - 1
        comes = (places >= 0) & (places != posts) & operating[rows[:, None], places]
        first = np.where(comes, worths[rows[:, None], line.arrivals[servers, places]], -np.inf).argmax(axis=1)
        stands, after = comes.any(axis=1), states.copy()
        after[rows, gaps + first] = assignments[rows, first]
        ahead = after[stands], operating[stands]
        stands[stands] = self._is_under_way(*ahead, self._chosen(*ahead)[0])

        can = operating[:, None] & (line.rates > 0)
        there = can & (posts[:, :, None] == np.arange(gaps + 1))
        work = np.where(there, line.rates * worths[:, None, : gaps + 1].clip(0), -np.inf)
        moves = np.where(can, line.stations["move_rate"] * worths[:, line.arrivals].clip(-1e100), -np.inf)
        best = (
            np.where(there.any(axis=(1, 2), keepdims=True), work, moves).reshape(len(rows), -1).argmax(axis=1)
        )
        who, where = np.divmod(best[~stands], gaps + 1)
        assignments[rows[~stands], who] = where + 1
        return assignments


@compiled
def _match_all(
    line: LineRecord, states: Array, worths: Array, assignments: Array, matching: Matching
) -> None:
    for row in range(len(states)):
        best_assignment(line, states[row], worths[row], 1e-300, assignments[row], matching)
