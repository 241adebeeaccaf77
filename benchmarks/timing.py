"""What every section uses. A section times us and a peer in turn, and yields rows of the table."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Rows = Iterator[list[str]]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def best_times(*works: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Alternating, so that a slow moment of the machine hits both."""
    return list(np.min([[timed(work)[0] for work in works] for _ in range(repeats)], axis=0))


def agree(ours: float, theirs: float, tolerance: float, what: str) -> None:
    if not abs(ours - theirs) <= tolerance:
        raise SystemExit(f"{what} disagree: {ours} and {theirs}")
