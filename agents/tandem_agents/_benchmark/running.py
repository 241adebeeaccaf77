"""Lines x learners x seeds, saved run by run so that a stopped benchmark continues."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from tandem_agents._benchmark.leaderboard import Benchmark, summarize, write_summaries
from tandem_agents._benchmark.learners import (
    FromFile,
    Learner,
    as_learner,
    recipe,
    takes_seed,
    with_conditions,
    with_costs,
)
from tandem_agents._benchmark.records import (
    as_begun,
    check_names,
    is_saved,
    read_records,
    read_shared_agent,
    save_record,
    save_shared_agent,
    saved_runs,
)
from tandem_agents._benchmark.runs import Record, line_record, run_record, shared_training
from tandem_agents._benchmark.suites import DEFINITIONS, SUITES, any_size_families
from tandem_agents._learning import require_torch, subject_fields, takes
from tandem_baselines._files import PathLike, check_destination, ready_folder
from tandem_baselines._parallel import Progress, as_finished
from tandem_env import PRESETS, Costs, Family, Line, preset
from tandem_env._event_loop import Conditions
from tandem_env._model import checked_costs, checked_line, cost_fields, holding_costs
from tandem_env._support import as_list, is_number, one_of, shown, whole_number
from tandem_planner import load_line

SMALL_PRESETS = PRESETS[:6]
DEFAULT_LEARNERS = ("maskable_ppo", "tabular")
_NEEDS_TORCH = ("maskable_ppo", "ppo", "a2c", "dqn", "lookahead")


def benchmark(
    lines: Sequence[Line | Family | PathLike] | Mapping[str, Line | Family] = SMALL_PRESETS,
    learners: Sequence[Any] = DEFAULT_LEARNERS,
    seeds: int | Sequence[int] = 3,
    *,
    suite: str | None = None,
    out: PathLike = "benchmark-results",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    costs: Costs | None = None,
) -> Benchmark:
    """Train every learner on every line with every seed, and score each final policy.

    Each run is saved with its settings, its seed and the libraries' versions. It is reused only if its line,
    settings and seed match. For your own function, its code must match too, and so must the values, functions
    and classes that it uses from your files. Within a folder, a name stands for one learner on every line and
    seed. Using it for another is an error, which leaves the saved runs alone.

    Runs take place in other processes. The exception is `jobs=1` with no learner from a file.

    Args:
        lines: preset names, line files, lines or families. A dict from labels to lines or families will do
            too.
        learners: names that `train` takes, `Learner` objects, or your own `function(line, seed)`. One policy
            for all lines is given as `"generalist"`, or as your own `function(line)`. In the suite
            `any-size`, `"lookahead"` is one agent too, which is trained on random lines of many shapes.
        seeds: a list of seeds, or how many to use from 0.
        suite: one of `SUITES`, in place of `lines`. A learner skips those lines that are too large for it.
        out: the folder for the results. Runs that it holds are not repeated, and the result covers them all.
        jobs: the number of local processes. The default is all cores.
        scheduler: the address of a Dask cluster to use instead.
        progress: called with the runs done and in all.
        costs: minimize these on every line, instead of maximizing throughput. The suite `queues` has its own.

    Returns:
        Each policy's share of the optimum, beside the heuristics. Runs that failed are listed there.

    Raises:
        ValueError: if an argument is not valid, or the folder holds a run of the same name with other
            settings.
    """
    if suite is not None and lines is not SMALL_PRESETS:
        raise ValueError("a suite has its own lines; give lines or a suite, not both")
    named = _named_lines(lines) if suite is None else DEFINITIONS[one_of(suite, SUITES, "suite")].lines
    costs_of = _costs_by_line(named, suite, checked_costs(costs))
    if suite == "any-size" and learners is DEFAULT_LEARNERS:
        learners = ["generalist"]
    folder = Path(out)
    saved = saved_runs(folder)
    entrants = [as_begun(saved, as_learner(entry)) for entry in _listed(learners, "learners")]
    if suite == "any-size":
        entrants = list(map(_for_any_size, entrants))
    conditions = DEFINITIONS[suite].conditions if suite else None
    if len({learner.name for learner in entrants}) < len(entrants):
        raise ValueError("two learners have the same name; give each its own with Learner(name, ...)")
    listed: Any = (
        range(whole_number(seeds, "seeds", 1, 10_000)) if is_number(seeds) else _listed(seeds, "seeds")
    )
    numbers = dict.fromkeys(whole_number(seed, "a seed", most=2**32 - 1) for seed in listed)

    planned = [_line_job(name, line, costs_of.get(name), conditions) for name, line in named.items()]
    for seed, entrant, (name, line) in product(numbers, entrants, named.items()):
        learner = with_conditions(with_costs(entrant, costs_of.get(name)), conditions)
        if suite and isinstance(learner.algo, str) and not takes(learner.algo, line, conditions):
            continue
        if not takes_seed(learner) and seed != next(iter(numbers)):
            continue
        seed = seed * takes_seed(learner)
        identity = {"line": name, "learner": learner.name, "seed": seed, **recipe(learner, line)}
        training = partial(shared_training, learner, seed) if learner.families else None
        planned.append(
            _Job("run", identity, partial(run_record, line, replace(learner, families=()), seed), training)
        )
    pending = [job for job in planned if not is_saved(folder, job.kind, job.identity)]
    check_names(folder, saved, entrants)
    if any(job.identity.get("algo") in _NEEDS_TORCH for job in pending):
        require_torch()
    ready_folder(folder / "records")
    for name in ("results.json", "results.csv"):
        check_destination(folder / name)

    # A crash must not take this process with it. Only a function given with jobs=1 is wanted here.
    apart = jobs != 1 or any(isinstance(learner.algo, FromFile) for learner in entrants)
    workers = partial(as_finished, jobs=jobs, scheduler=scheduler, apart=apart)
    failures = []
    for done, failure in enumerate(_run_and_save(pending, folder, workers), len(planned) - len(pending) + 1):
        failures += [failure] if failure else []
        if progress:
            progress(done, len(planned))
    result = summarize(read_records(folder, "line"), read_records(folder, "run"), sorted(failures))
    write_summaries(result, folder)
    return result


class _Job(NamedTuple):
    """`training` is set for a run whose agent is trained once for all lines."""

    kind: str
    identity: Record
    work: Callable[..., Record]
    training: Callable[[], Record] | None = None


def _for_any_size(learner: Learner) -> Learner:
    if learner.algo == "lookahead" and not learner.families:
        return replace(learner, families=any_size_families())
    return learner


def _line_job(name: str, line: Line | Family, costs: Costs | None, conditions: Conditions | None) -> _Job:
    identity = {"name": name, **subject_fields(line)}
    if costs:
        identity["costs"] = cost_fields(costs)
    if conditions:
        identity["conditions"] = conditions._asdict()
    return _Job("line", identity, partial(line_record, line, costs, conditions))


def _costs_by_line(
    lines: Mapping[str, Line | Family], suite: str | None, costs: Costs | None
) -> Mapping[str, Costs]:
    if costs is None:
        return DEFINITIONS[suite].costs if suite else {}
    if suite:
        raise ValueError("a suite has its own objective; give costs or a suite, not both")
    for line in lines.values():
        if isinstance(line, Family):
            raise ValueError("a family is scored by throughput alone; leave it or the costs out")
        holding_costs(line, costs)  # they must fit the line
    return dict.fromkeys(lines, costs)


def _run_and_save(jobs: list[_Job], folder: Path, workers: Callable[..., Any]) -> Iterator[str | None]:
    """Yield as each job ends: what went wrong, if anything."""
    earlier = len(list(folder.glob("records/[!.]*.json")))
    # Lines first: a run's record means nothing without the record that says which line it was.
    for kind in ("line", "run"):
        batch = [(order, job) for order, job in enumerate(jobs, earlier) if job.kind == kind]
        tasks = _tasks([job for _, job in batch], folder, workers)
        for place, outcome in workers(tasks):
            order, job = batch[place]
            identity = job.identity
            if isinstance(outcome, dict):
                save_record(folder, kind, identity, {"order": order, **outcome})
                yield None
            elif kind == "line":
                raise ValueError(f"the line {identity['name']} failed ({outcome}); leave it out")
            else:
                yield f"{identity['learner']} on {identity['line']}, seed {identity['seed']}: {outcome}"


def _tasks(jobs: list[_Job], folder: Path, workers: Callable[..., Any]) -> list[Callable[[], Any]]:
    """Each job with what it needs from the earlier stages."""
    known = {record["name"]: record for record in read_records(folder, "line")}
    agents = _shared_agents(jobs, folder, workers)
    tasks: list[Callable[[], Any]] = []
    for job in jobs:
        if job.kind == "line":
            tasks.append(partial(_attempt, job.work))
        elif isinstance(shared := agents.get(_entrant_of(job)), str):  # its training failed
            tasks.append(partial(str, shared))
        else:
            tasks.append(partial(_attempt, job.work, known[job.identity["line"]], shared))
    return tasks


def _entrant_of(job: _Job) -> tuple[str, int]:
    return job.identity["learner"], job.identity["seed"]


def _shared_agents(jobs: list[_Job], folder: Path, workers: Callable[..., Any]) -> dict[tuple[str, int], Any]:
    """Train or read the agents that serve all lines. One that failed has its error instead."""
    trainings = {
        _entrant_of(job): ({**job.identity, "line": "all"}, job.training) for job in jobs if job.training
    }
    missing = [key for key, (identity, _) in trainings.items() if not is_saved(folder, "agent", identity)]
    failed = {}
    for place, outcome in workers([partial(_attempt, trainings[key][1]) for key in missing]):
        if isinstance(outcome, dict):
            save_shared_agent(folder, trainings[missing[place]][0], outcome)
        else:
            failed[missing[place]] = str(outcome)
    return {
        key: failed.get(key) or read_shared_agent(folder, identity)
        for key, (identity, _) in trainings.items()
    }


def load_benchmark(folder: PathLike) -> Benchmark:
    """Read a benchmark's results, even if it was stopped midway.

    Args:
        folder: the folder that `benchmark` wrote.

    Returns:
        The results of all the runs that it holds.

    Raises:
        ValueError: if it holds no benchmark, or a damaged record.
    """
    lines = read_records(Path(folder), "line")
    if not lines:
        raise ValueError(f"{folder} holds no benchmark; give the folder that benchmark wrote")
    return summarize(lines, read_records(Path(folder), "run"), [])


def _listed(entries: Any, what: str) -> list[Any]:
    single = isinstance(entries, str | os.PathLike | Line | Family) or callable(entries)
    listed = [entries] if single else as_list(entries, what, "[...]")
    if not listed:
        raise ValueError(f"{what} is empty; give at least one")
    return listed


def _named_lines(lines: Any) -> dict[str, Line | Family]:
    if isinstance(lines, Mapping):
        pairs = [
            (name, line if isinstance(line, Family) else checked_line(line))
            for name, line in _listed(list(lines.items()), "lines")
        ]
    else:
        pairs = [
            (f"line {number}", entry) if isinstance(entry, Line | Family)
            else (entry, preset(entry)) if entry in PRESETS
            else (Path(entry).name, load_line(entry))
            for number, entry in enumerate(_listed(lines, "lines"), 1)
        ]  # fmt: skip
    named = dict(pairs)
    for name, line in pairs:
        if not isinstance(name, str) or not name.isprintable() or named[name] != line:
            raise ValueError(f"the label {shown(name)} is unprintable or used twice; give each line its own")
    return named


def _attempt(task: Callable[..., Record], *arguments: Any) -> Record | str:
    try:
        return task(*arguments)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
