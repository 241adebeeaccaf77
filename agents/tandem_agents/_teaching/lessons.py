"""The solver's answers in some states of a random line, chosen most where the network now loses."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from tandem_agents._teaching.lines import any_line
from tandem_baselines import ConvergenceError, Solution, generalist_policy, solve
from tandem_baselines._exact import exact_worths
from tandem_baselines._generalist import Network, portrait_of, sight_in
from tandem_baselines._policies import decider, tabulate
from tandem_env import Line
from tandem_env._model import record_of
from tandem_env._process import event_rates, state_space
from tandem_env._support import Array, compiled

_STATES = (1500, 40_000)  # the range that a line's limit is drawn from
_KEPT = 96  # states of a line; up to three times as many where the network does badly
_RUNS, _STEPS = 80, 10  # under the network, from states of the optimum and some at random

Lessons = dict[str, Array]
OF_A_LINE = ("line_stations", "line_pairs", "prices", "units", "reaches")


def lessons_from(streams: Sequence[Sequence[int]], network: Network | None) -> list[Lessons]:
    """A line for each stream. One that is slow to solve is passed over."""
    found = []
    for random in map(np.random.default_rng, streams):
        line = any_line(random, np.exp(random.uniform(*np.log(_STATES))))
        with suppress(ConvergenceError):
            method = "auto" if line.n_stations < 4 else "value_iteration"
            best = solve(line, tolerance=2e-4, method=method, max_iterations=150)
            found.append(_lesson(line, best, _chosen_states(line, best, network, random)))
    return found


def _chosen_states(line: Line, best: Solution, network: Network | None, random: np.random.Generator) -> Array:
    space = state_space(line)
    ideal = event_rates(record_of(line), space.states, space.operating, tabulate(best.policy))
    usual = np.empty(40_000, np.int64)
    _walk(space.successors, ideal, random.random(len(usual)), usual)
    times = 1 / ideal[usual].sum(axis=1)
    usual, anywhere = (
        random.choice(usual, _KEPT, p=times / times.sum()),
        random.integers(len(space), size=_KEPT // 6),
    )
    if network is None:
        return np.concatenate([usual, anywhere])
    decide, rows, met = (
        decider(line, generalist_policy(line, network)),
        np.append(usual, anywhere)[-_RUNS:],
        [],
    )
    for _ in range(_STEPS):
        states, operating = space.states[rows], space.operating[rows]
        speeds = event_rates(record_of(line), states, operating, decide(states, operating))
        losses = ((ideal[rows] - speeds) * exact_worths(line, best, states)).sum(axis=1).clip(0)
        met.append((rows, 1 / speeds.sum(axis=1), losses / best.throughput))
        rows = space.successors[rows, (speeds / random.standard_exponential(speeds.shape)).argmax(axis=1)]
    rows, times, losses = np.concatenate(met, axis=1)
    times, loss = times / times.sum(), np.average(losses, weights=times)
    count, weights = (
        int(_KEPT * np.clip(np.sqrt(loss / 0.003), 0.7, 3)),
        times * (1 + losses / (3 * loss + 1e-9)),
    )
    own = random.choice(rows.astype(int), count * 2 // 3, p=weights / weights.sum())
    return np.concatenate([own, usual[: count // 4], anywhere[: count // 12]])


@compiled
def _walk(successors: Array, speeds: Array, draws: Array, rows: Array) -> None:
    row = 0
    for step, draw in enumerate(draws):
        total, chosen = 0.0, 0
        for speed in speeds[row]:
            total += speed
        total *= draw
        for event, speed in enumerate(speeds[row]):
            chosen, total = event if speed > 0 and total >= 0 else chosen, total - speed
        rows[step] = row = successors[row, chosen]


def _lesson(line: Line, best: Solution, rows: Array) -> Lessons:
    """States come first. Gains are parts of a server's share, with the others at their best."""
    space, record, seen = state_space(line), record_of(line), portrait_of(line)
    states, operating = space.states[rows], space.operating[rows]
    worths, ideal, stations = exact_worths(line, best, states), tabulate(best.policy)[rows], line.n_stations
    added = np.zeros((len(rows), *record.rates.shape))  # to a station's rate, by a server that is there
    for server in range(line.n_servers):
        tried = np.tile(ideal, (stations + 1, 1))
        tried[:, server] = np.arange(stations + 1).repeat(len(rows))
        copies = np.tile(rows, stations + 1)
        speeds = event_rates(record, space.states[copies], space.operating[copies], tried)
        speeds = speeds[:, :stations].reshape(stations + 1, len(rows), stations)
        added[:, server] = np.einsum("jsj->sj", speeds[1:] - speeds[0])
    now = sight_in(line, states, operating)
    walks = (record.arrivals > 0) & (np.moveaxis(now.pairs[..., 0], 2, 0) == 0)
    by_state = {
        "stations": np.moveaxis(now.stations, 1, 0),
        "pairs": np.moveaxis(now.pairs, 2, 0),
        "added": added / seen.share,
        "walks": walks,
        "moves": worths[:, record.arrivals] * record.stations["move_rate"] * walks / seen.share,
        "worths": (worths[:, :stations] - seen.prices) / seen.units,
        "counts": operating & (record.stations["automatic"] == 0),
    }
    own = seen.sight.stations[:, 0], seen.sight.pairs[:, :, 0], seen.prices, seen.units, seen.reaches
    return {
        **{name: np.clip(each * 1.0, -1e4, 1e4).astype(np.float16) for name, each in by_state.items()},
        **{name: each[None].astype(np.float32) for name, each in zip(OF_A_LINE, own, strict=True)},
        "sizes": np.array([len(rows)]),
    }


def by_shape(lessons: Iterable[Lessons]) -> list[Lessons]:
    """Those of lines with the same servers and stations, joined."""
    groups: dict[tuple[int, ...], list[Lessons]] = {}
    for each in lessons:
        groups.setdefault(each["added"].shape[1:], []).append(each)
    return [
        {name: np.concatenate([each[name] for each in own]) for name in own[0]}
        for _, own in sorted(groups.items())
    ]
