"""Reading and writing files safely, for all four packages."""

import csv
import hashlib
import io
import json
import os
import re
import secrets
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tandem_env._checks import shown

PathLike = str | os.PathLike[str]
MAX_NESTING = 20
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


def read_bytes(path: PathLike, limit: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise ValueError(f"cannot be read ({error.strerror}); check the path") from None
    if too_large or len(data) > limit:
        raise ValueError(f"is over the limit of {limit // 2**20} MiB; check that it is the right file")
    return data


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{path}: {error}",)
        raise


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file in Unicode, marked or not, or in a Windows code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("is a workbook, not text; save the sheet as CSV")
    try:
        text = data.decode(encoding or _encoding_of(data))
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"is not readable text ({error}); save it as UTF-8, or name its encoding") from None
    if "\0" in text:
        raise ValueError("is not a text file; save it as CSV, JSON or TOML")
    return io.StringIO(text.lstrip("\ufeff").rstrip("\x1a"), newline=None).read()


def _encoding_of(data: bytes) -> str:
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if data.count(0) > len(data) / 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _western_code_page(data)
    return "utf-8"


def _western_code_page(data: bytes) -> str:
    """Numbers read alike in every code page; names do not. Accents come singly in Western words."""
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        raise ValueError(
            "is in a code page that it does not name; save it as UTF-8, or pass --encoding (such as cp1251)"
        )
    if re.search(rb"[\x80-\x95\x98-\x9f\xa1-\xff]", data):
        warnings.warn(
            "the file is not Unicode, so it was read as Windows-1252; if names look wrong, pass --encoding",
            stacklevel=1,
        )
    return "cp1252"


def parse_json(text: str) -> Any:
    try:
        return shallow(json.loads(text, object_pairs_hook=_without_repeats))
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON: {error}; correct it there") from None


def too_deep() -> ValueError:
    return ValueError(f"nests more than {MAX_NESTING} levels deep; check that it is the right file")


def shallow(document: Any) -> Any:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
            if isinstance(child, dict | list)
        ]
    if level:
        raise too_deep()
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"has the key {shown(key)} twice; keep one")
        table[key] = value
    return table


def header(kind: str) -> dict[str, Any]:
    """What every document that we write starts with. All formats are at version 1."""
    return {"format": f"tandem-flex-{kind}", "version": 1}


def checked_document(document: Any, kind: str, keys: Sequence[str] = ()) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != header(kind)["format"]:
        raise ValueError(f"is not a tandem-flex {kind} file; check that it is the right file")
    check_version(document.get("version"))
    for key in keys:
        if key not in document:
            raise ValueError(f"is damaged: {key!r} is missing; restore it or make it again")
    return document


def checksum(document: Any, data: bytes = b"") -> str:
    """Of the values, not their layout, so a file that an editor only reformatted still matches."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode() + data).hexdigest()


def check_version(version: Any) -> None:
    if version not in (1, "1") or isinstance(version, bool):
        remedy = "upgrade tandem-flex" if isinstance(version, int) and version > 1 else "correct it"
        raise ValueError(f"has format version {shown(version)} and this release reads 1; {remedy}")
