"""Writing files so that a failure loses nothing, and text stays text."""

import csv
import json
import os
import re
import secrets
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tandem_env._files.reading import PathLike

_SIGNS_OF_A_LINE = re.compile(rb'[,;\t|] *"?[.,]?\d|\d +\d|\brates\W*[:=]')
# Our own files, pages, pictures and archives.
_NO_LINE = re.compile(
    rb'"format": *"tandem-flex-|tandem-flex-\w+\W+\d|^\W*(<|%pdf|version\W+line)|^\x89png|^gif8|^pk\x03'
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is written in full."""
    target = check_destination(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        old = target.stat() if target.exists() else None
        scratch.touch(0o600 if old else 0o666)  # a private file's successor is never open to others
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):  # not everyone may give a file away
                os.chown(scratch, -1, old.st_gid)
                os.chown(scratch, old.st_uid, -1)
            scratch.chmod(stat.S_IMODE(old.st_mode))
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
    if _may_hold_a_line(target):
        raise ValueError(
            f"cannot write {path}: it holds a line or another table, which would be lost; choose another name"
        )
    return target


def _may_hold_a_line(path: Path) -> bool:
    """Any table of numbers that is not ours, since a line file may need a correction before it loads."""
    with suppress(OSError), path.open("rb") as file:
        letters = file.read(2**16).replace(b"\0", b"").lower()
        return not _NO_LINE.search(letters) and bool(_SIGNS_OF_A_LINE.search(letters))
    return False


def check_apart(outputs: Sequence[PathLike], inputs: Sequence[PathLike]) -> None:
    """No output may be an input or another output, by any path or link."""
    for place, output in enumerate(map(Path, outputs)):
        for other in map(Path, [*inputs, *outputs[:place]]):
            linked = output.exists() and other.exists() and output.samefile(other)
            if linked or output.resolve() == other.resolve():
                raise ValueError(f"cannot write {output}: it would replace {other}; choose another name")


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
