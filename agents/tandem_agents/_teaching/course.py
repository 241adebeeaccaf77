"""Rounds of new lessons and of study. Each is saved as it ends, so that a stopped run continues."""

import itertools
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tandem_agents._learning import versions
from tandem_agents._teaching.lessons import Lessons, by_shape, lessons_from
from tandem_baselines._generalist import Network
from tandem_env._files import (
    PathLike,
    checked_document,
    header,
    naming,
    read_json,
    ready_folder,
    replacing,
    write_json,
)
from tandem_env._support import Progress, in_order, shown, whole_number

_ROUNDS, _LINES_IN_A_TASK = 10, 50


def teach(
    seed: int = 0,
    *,
    lines: int = 14_000,
    steps: int = 36_000,
    folder: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Network:
    """Make the weights of `generalist_policy` again. The defaults made those that it ships with.

    The result has `settings`, and `save(path)`. It does not depend on `jobs`, or on any stop on the way.

    Args:
        lines: random lines to solve, over all ten rounds.
        steps: gradient steps, each on about 500 of their states.
        folder: where to keep the work so far, about 0.5 GB. The same call then continues after a stop.
        jobs: processes that solve lines. By default all cores.
        progress: called with the work done and in all.
    """
    from tandem_agents._learning import one_thread
    from tandem_agents._teaching.pupil import Pupil

    settings = {
        "seed": whole_number(seed, "the seed"),
        "lines": whole_number(lines, "lines", 2 * _ROUNDS, 10**6),
        "steps": whole_number(steps, "steps", 1, 10**8),
    }
    report, pupil, lessons = progress or (lambda done, total: None), Pupil(settings["seed"]), list[Lessons]()
    # Early rounds have more new lines and less study, so that nothing is learned by heart.
    parts = np.linspace(0, 1, _ROUNDS + 1)
    solved, studied = (parts**0.8 * lines).astype(int).tolist(), (parts**1.5 * steps).astype(int).tolist()
    with tempfile.TemporaryDirectory() as spare, one_thread():
        kept = _own_folder(folder or spare, settings)
        for number in range(_ROUNDS):
            report(number, _ROUNDS)
            if not (file := kept / f"lessons-{number}.npz").exists():
                network = Network(pupil.arrays(), settings) if number else None
                _write_lessons(
                    file, [(seed, 1, k) for k in range(*solved[number : number + 2])], network, jobs
                )
            lessons = by_shape([*lessons, *_read_lessons(file)])
            if (file := kept / f"pupil-{number}.pt").exists():
                pupil.load(file)
                continue
            paces = (min((k + 1) / 100, 1 - k / steps) for k in range(*studied[number : number + 2]))
            pupil.study(lessons, paces, np.random.default_rng([seed, 2, number]))
            pupil.save(file)
    return Network(pupil.arrays(), {**settings, "versions": versions()})


def _own_folder(path: PathLike, settings: dict[str, int]) -> Path:
    folder = ready_folder(path)
    if (file := folder / "teaching.json").exists():
        with naming(file):
            saved = checked_document(read_json(file, 2**12), "teaching", ("settings",))
            if saved["settings"] != settings:
                raise ValueError(
                    f"is of a run with {shown(saved['settings'])}; give those, or another folder"
                )
    elif any(folder.iterdir()):
        raise ValueError(f"{folder} holds other files; give an empty folder for the work")
    write_json(file, {**header("teaching"), "settings": settings})
    return folder


def _write_lessons(file: Path, streams: list[Any], network: Network | None, jobs: int | None) -> None:
    starts = range(0, len(streams), _LINES_IN_A_TASK)
    tasks = [partial(lessons_from, streams[first : first + _LINES_IN_A_TASK], network) for first in starts]
    groups = by_shape(itertools.chain(*in_order(tasks, jobs, None, None)))
    arrays: Any = {f"{k} {name}": array for k, own in enumerate(groups) for name, array in own.items()}
    with replacing(file, is_ours=True) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **arrays)


def _read_lessons(file: Path) -> list[Lessons]:
    groups: dict[str, Lessons] = {}
    with np.load(file) as arrays:
        for key, array in arrays.items():
            groups.setdefault(key.split()[0], {})[key.split()[1]] = array
    return list(groups.values())
