"""Lines x learners x seeds, saved run by run so that a stopped benchmark continues."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tandem_agents._extra import needs_extra
from tandem_agents._leaderboard import Benchmark, summarize, write_summaries
from tandem_agents._learners import as_learner, recipe
from tandem_agents._runs import Record, line_record, run_record
from tandem_baselines._parallel import Progress, as_finished
from tandem_env import _files
from tandem_env._checks import as_list, is_number, shown, whole_number
from tandem_env._files import PathLike
from tandem_env._line import Line, checked_line
from tandem_env._line_files import load_line
from tandem_env._presets import PRESETS, preset

SMALL_PRESETS = PRESETS[:6]
DEFAULT_LEARNERS = ("maskable_ppo", "tabular")
_MAX_RECORD_BYTES = 2**24


def benchmark(
    lines: Sequence[Line | PathLike] | Mapping[str, Line] = SMALL_PRESETS,
    learners: Sequence[Any] = DEFAULT_LEARNERS,
    seeds: int | Sequence[int] = 3,
    *,
    out: PathLike = "benchmark-results",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Benchmark:
    """Train every learner on every line with every seed, and score each final policy.

    Args:
        lines: preset names, line files or `Line`s, or a dict from labels to `Line`s.
        learners: names that `train` takes, `Learner`s, or your own `function(line, seed)`.
        seeds: a list, or how many from 0.
        out: the folder. Runs that it holds are not repeated, and the result covers them all.
            A run there under the same name but other settings is an error, and is left alone.
        jobs, scheduler: local processes (all cores by default), or a Dask cluster's address.
    """
    named = _named_lines(lines)
    entrants = [as_learner(entry) for entry in _listed(learners, "learners")]
    if len({learner.name for learner in entrants}) < len(entrants):
        raise ValueError("two learners have the same name; give each its own with Learner(name, ...)")
    listed: Any = (
        range(whole_number(seeds, "seeds", 1, 10_000)) if is_number(seeds) else _listed(seeds, "seeds")
    )
    numbers = dict.fromkeys(whole_number(seed, "a seed", most=2**32 - 1) for seed in listed)

    folder = Path(out)
    planned: list[tuple[str, Record, Callable[[], Record]]] = [
        ("line", {"name": name, "line": line._fields()}, partial(line_record, line))
        for name, line in named.items()
    ]
    for seed in numbers:
        for learner in entrants:
            for name, line in named.items():
                identity = {"line": name, "learner": learner.name, "seed": seed, **recipe(learner, line)}
                planned.append(("run", identity, partial(run_record, line, learner, seed)))
    pending = [entry for entry in planned if not _is_saved(folder, *entry[:2])]
    if any(identity.get("algo") in ("maskable_ppo", "ppo", "a2c", "dqn") for _, identity, _ in pending):
        needs_extra("_neural")

    earlier = len(list(_files.ready_folder(folder / "records").glob("[!.]*.json")))
    failures, done = [], len(planned) - len(pending)
    # Lines first: a run's record means nothing without the record that says which line it was.
    for kind in ("line", "run"):
        batch = [(earlier + k, *entry[1:]) for k, entry in enumerate(pending) if entry[0] == kind]
        for place, outcome in as_finished([partial(_attempt, task) for *_, task in batch], jobs, scheduler):
            order, identity, _ = batch[place]
            if isinstance(outcome, str) and kind == "line":
                raise ValueError(f"the line {identity['name']} failed ({outcome}); leave it out")
            if isinstance(outcome, str):
                failures.append(
                    f"{identity['learner']} on {identity['line']}, seed {identity['seed']}: {outcome}"
                )
            else:
                record = {**_files.header(f"benchmark-{kind}"), **identity, "order": order, **outcome}
                _files.write_json(
                    _path(folder, kind, identity), {**record, "sha256": _files.checksum(record)}, None
                )
            done += 1
            if progress:
                progress(done, len(planned))
    result = summarize(_records(folder, "line"), _records(folder, "run"), sorted(failures))
    write_summaries(result, folder)
    return result


def load_benchmark(folder: PathLike) -> Benchmark:
    """Everything saved in a benchmark's folder, even if it was stopped midway."""
    lines = _records(Path(folder), "line")
    if not lines:
        raise ValueError(f"{folder} holds no benchmark; give the folder that benchmark wrote")
    return summarize(lines, _records(Path(folder), "run"), [])


def _listed(entries: Any, what: str) -> list[Any]:
    single = isinstance(entries, str | os.PathLike | Line) or callable(entries)
    listed = [entries] if single else as_list(entries, what, "[...]")
    if not listed:
        raise ValueError(f"{what} is empty; give at least one")
    return listed


def _named_lines(lines: Any) -> dict[str, Line]:
    if isinstance(lines, Mapping):
        pairs = [(name, checked_line(line)) for name, line in _listed(list(lines.items()), "lines")]
    else:
        pairs = [
            (f"line {number}", entry) if isinstance(entry, Line)
            else (entry, preset(entry)) if entry in PRESETS
            else (Path(entry).name, load_line(entry))
            for number, entry in enumerate(_listed(lines, "lines"), 1)
        ]  # fmt: skip
    named = dict(pairs)
    for name, line in pairs:
        if not isinstance(name, str) or not name.isprintable() or named[name] != line:
            raise ValueError(f"the label {shown(name)} is unprintable or used twice; give each line its own")
    return named


def _attempt(task: Callable[[], Record]) -> Record | str:
    try:
        return task()
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


def _path(folder: Path, kind: str, identity: Record) -> Path:
    labels = [identity["name"]] if kind == "line" else [identity[key] for key in ("line", "learner", "seed")]
    readable = "-".join(re.sub(r"[^A-Za-z0-9_]+", "_", str(label))[:40] for label in labels)
    return folder / "records" / f"{kind}-{readable}-{_files.checksum(labels)[:8]}.json"


def _is_saved(folder: Path, kind: str, identity: Record) -> bool:
    path = _path(folder, kind, identity)
    if not path.exists():
        return False
    saved = _read(path, kind)
    for key, wanted in identity.items():
        found = saved[key]
        if found != wanted:
            if isinstance(wanted, dict) and isinstance(found, dict):
                key = next(
                    name for name in [*wanted, *found] if wanted.get(name, ...) != found.get(name, ...)
                )
                found, wanted = found.get(key), wanted.get(key)
            raise ValueError(
                f"{path} was made with {key} {shown(found)}, not {shown(wanted)}; "
                "choose another folder with --out, or another name for the line or learner"
            )
    return True


def _read(path: Path, kind: str) -> Record:
    with _files.naming(path):
        text = _files.decode(_files.read_bytes(path, _MAX_RECORD_BYTES))
        record = _files.checked_document(_files.parse_json(text), f"benchmark-{kind}")
        if record.pop("sha256", None) != _files.checksum(record):
            raise ValueError("is damaged: it does not match its checksum; delete it to run it again")
        return record


def _records(folder: Path, kind: str) -> list[Record]:
    records = [_read(path, kind) for path in sorted(folder.glob(f"records/{kind}-*.json"))]
    return sorted(records, key=lambda record: record["order"])
