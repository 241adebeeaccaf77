"""Spread independent tasks over local cores or a Dask cluster. Every task carries its own seed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from tandem_env._support.checks import whole_number

_Result = TypeVar("_Result")
Progress = Callable[[int, int], None]


def as_finished(
    tasks: Sequence[Callable[[], _Result]], jobs: int | None, scheduler: str | None
) -> Iterator[tuple[int, _Result]]:
    """Yield each task's place and result as soon as it is done. By default all cores work."""
    import joblib

    if jobs is not None and scheduler is not None:
        raise ValueError("give jobs or scheduler, not both: a cluster has its own workers")
    workers = joblib.cpu_count() if jobs is None else whole_number(jobs, "jobs", 1, 1024)
    if not tasks:
        return
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(joblib.parallel_config("loky", inner_max_num_threads=1))
        else:
            stack.enter_context(_client(scheduler))
            backend = stack.enter_context(joblib.parallel_config("dask", wait_for_workers_timeout=60))[
                "backend"
            ]
            # Told of a single thread, joblib would pass the cluster over and work here.
            threads = backend.effective_n_jobs
            backend.effective_n_jobs = lambda n_jobs: max(threads(n_jobs), 2)
        pool = joblib.Parallel(
            min(workers, len(tasks)) if scheduler is None else -1,
            batch_size=1,
            return_as="generator_unordered",
        )
        # Data goes inside the function: joblib leaves large arguments on one worker, to die with it.
        yield from pool(joblib.delayed(partial(_numbered, k, task))() for k, task in enumerate(tasks))


def in_order(
    tasks: Sequence[Callable[[], _Result]], jobs: int | None, scheduler: str | None, progress: Progress | None
) -> list[_Result]:
    results: dict[int, _Result] = {}
    for place, result in as_finished(tasks, jobs, scheduler):
        results[place] = result
        if progress:
            progress(len(results), len(tasks))
    return [results[place] for place in range(len(tasks))]


def _numbered(place: int, task: Callable[[], _Result]) -> tuple[int, _Result]:
    return place, task()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            'a scheduler needs the [cluster] extra: run pip install ".[cluster]" in the tandem-flex folder'
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
