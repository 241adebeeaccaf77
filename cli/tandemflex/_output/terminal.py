"""Tables, JSON and progress bars. Results go to standard output, progress to standard error."""

import dataclasses
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tandem_env import Line
from tandem_env._files import header
from tandem_env._model import line_fields

_QUIET_SECONDS = 1.0


def printable(text: str) -> str:
    return "".join(
        letter if letter.isprintable() else repr(letter)[1:-1] for letter in " ".join(text.split())
    )


def show_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Every cell goes in as `Text`, so a name is never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, column in enumerate(columns):
        table.add_column(Text(column), justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:  # a file or pipe has no edge to wrap at
        console.width = 10_000
    console.print(Text(title, "bold"))
    console.print(table)
    console.print()


def show_json(command: str, **fields: Any) -> None:
    print(json.dumps({**header(f"{command}-output"), **fields}, default=_plain, allow_nan=False))


def fields_of(result: Any) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}


def _plain(value: Any) -> Any:
    return line_fields(value) if isinstance(value, Line) else fields_of(value)


@contextmanager
def progress_bar(label: str, *, at_once: bool = False) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total)`. The bar appears only if the work takes a while."""
    started, bar = time.monotonic(), None

    def update(done: float, total: float, *ignored: Any) -> None:
        nonlocal bar
        if bar is None and done < total and (at_once or time.monotonic() - started > _QUIET_SECONDS):
            from rich import progress

            columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
            bar = progress.Progress(label, *columns, console=Console(stderr=True), redirect_stdout=False)
            bar.add_task(label)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()
