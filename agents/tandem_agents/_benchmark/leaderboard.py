"""From a benchmark's records to its tables."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import numpy as np

from tandem_agents._benchmark.runs import Record
from tandem_env._files import header, stored_line, write_csv, write_json

_RESAMPLES = 2000


@dataclass(frozen=True)
class Standing:
    """One learner or heuristic on one line.

    Attributes:
        basis: what `shares` are parts of: `"optimum"`, or `"LP bound"` for a line scored by simulation.
        reward, masked: what a learner trained with; `None` for a heuristic, or if not stated.
        seeds: empty for a heuristic, which has a single share.
        intervals: for simulated shares their 95% intervals, else empty.
        seconds: the longest training time, or `None`.
    """

    line: str
    policy: str
    basis: str
    reward: str | None
    masked: bool | None
    seeds: tuple[int, ...]
    shares: tuple[float, ...]
    intervals: tuple[tuple[float, ...], ...]
    median: float
    seconds: float | None


@dataclass(frozen=True)
class Overall:
    """The interquartile mean of a policy's shares over the exactly scored `lines` that it was run on.

    The 95% interval is a bootstrap that resamples lines, and then seeds within each line.
    """

    policy: str
    reward: str | None
    masked: bool | None
    lines: int
    iqm: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Benchmark:
    """A benchmark's results. `lines` and `runs` are the saved records; failed runs are retried next time."""

    standings: tuple[Standing, ...]
    overall: tuple[Overall, ...]
    failures: tuple[str, ...]
    lines: tuple[Record, ...] = field(repr=False)
    runs: tuple[Record, ...] = field(repr=False)


def summarize(lines: list[Record], runs: list[Record], failures: list[str]) -> Benchmark:
    standings = []
    for line in lines:
        own = [run for run in runs if run["line"] == line["name"]]
        for learner in dict.fromkeys(run["learner"] for run in own):
            seeds = sorted((run for run in own if run["learner"] == learner), key=lambda run: run["seed"])
            standings.append(_standing(line, learner, seeds))
        standings += [_standing(line, name, [result]) for name, result in line["heuristics"].items()]
    groups: dict[tuple[str, bool], list[Standing]] = {}
    for standing in standings:
        if standing.basis == "optimum":
            groups.setdefault((standing.policy, bool(standing.seeds)), []).append(standing)
    overall = sorted(map(_overall, groups.values()), key=lambda entry: -entry.iqm)
    return Benchmark(tuple(standings), tuple(overall), tuple(failures), tuple(lines), tuple(runs))


def summary_document(result: Benchmark) -> Record:
    return {
        **header("benchmark", *(stored_line(line["line"]) for line in result.lines)),
        **dataclasses.asdict(result),
    }


def write_summaries(result: Benchmark, folder: Path) -> None:
    write_json(folder / "results.json", summary_document(result), None)
    references = {line["name"]: line["reference"] for line in result.lines}
    columns = "version line policy seed reward masked throughput basis share share_low share_high"
    rows: list[list[object]] = [[*columns.split()]]
    for entry in result.standings:
        for k, share in enumerate(entry.shares):
            who = [
                entry.line,
                entry.policy,
                entry.seeds[k] if entry.seeds else None,
                entry.reward,
                entry.masked,
            ]
            interval = entry.intervals[k] if entry.intervals else (None, None)
            version = header("benchmark")["version"]
            rows.append([version, *who, share * references[entry.line], entry.basis, share, *interval])
    write_csv(folder / "results.csv", rows)


def _standing(line: Record, policy: str, results: list[Record]) -> Standing:
    reference, first = line["reference"], results[0]
    shares = tuple(result["throughput"] / reference for result in results)
    return Standing(
        line["name"],
        policy,
        line["basis"],
        first.get("reward"),
        first.get("masked"),
        tuple(result["seed"] for result in results if "seed" in result),
        shares,
        tuple(
            tuple(end / reference for end in result["interval"]) for result in results if result["interval"]
        ),
        median(shares),
        max(result["seconds"] for result in results) if "seconds" in first else None,
    )


def _overall(standings: list[Standing]) -> Overall:
    from scipy.stats import trim_mean

    # Every line weighs the same, however many seeds it has.
    counts = np.array([len(standing.shares) for standing in standings])
    width = int(np.lcm.reduce(counts))
    shares = np.array([np.repeat(sorted(s.shares), width // len(s.shares)) for s in standings])
    random = np.random.default_rng(0)
    lines = random.integers(len(shares), size=(_RESAMPLES, len(shares), 1))
    seeds = random.integers(width, size=(_RESAMPLES, len(shares), counts.max()))
    low, high = np.quantile(
        trim_mean(shares[lines, seeds].reshape(_RESAMPLES, -1), 0.25, axis=1), [0.025, 0.975]
    )
    first, iqm = standings[0], float(trim_mean(shares.ravel(), 0.25))
    return Overall(first.policy, first.reward, first.masked, len(standings), iqm, (float(low), float(high)))
