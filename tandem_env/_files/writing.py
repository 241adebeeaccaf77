"""Writing files so that a failure loses nothing, and text stays text."""

import csv
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tandem_env._files.reading import PathLike

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is written in full."""
    target = check_destination(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def check_destination(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    target = Path(path).resolve()
    if suffixes and Path(path).suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: end its name in {' or '.join(suffixes)}")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file; give a file's name")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: its folder is missing or read-only; choose another")
    return target


def ready_folder(path: PathLike) -> Path:
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {path} ({error.strerror}); choose another") from None
    if not os.access(folder, os.W_OK):
        raise ValueError(f"the folder {path} is read-only; choose another")
    return folder


def write_json(path: PathLike, document: Any, indent: int | None = 1) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(document, indent=indent, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]]) -> None:
    """With a byte-order mark, so that spreadsheets read names right, and no text that starts a formula."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)


def as_text(cell: str) -> str:
    return "'" + cell if cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell
