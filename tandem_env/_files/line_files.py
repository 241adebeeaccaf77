"""Read a line from a CSV, TSV, JSON or TOML file."""

import math
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tandem_env._files.cells import tidy
from tandem_env._files.documents import check_version, parse_json, shallow, too_deep
from tandem_env._files.line_table import table_fields
from tandem_env._files.reading import PathLike, decode, naming, read_bytes
from tandem_env._model import FRICTION_DEFAULTS, Line
from tandem_env._support import one_of, shown

MAX_FILE_BYTES = 2**20
_KEYS = ("rates", "buffers", "server_names", "station_names", "name", "version", *FRICTION_DEFAULTS)
_SHORT_KEYS = {"servers": "server_names", "stations": "station_names"}


def load_line(
    path: PathLike,
    *,
    buffers: int | Sequence[int] | None = None,
    times: bool = False,
    encoding: str | None = None,
) -> Line:
    """Read a line file.

    Args:
        buffers: replaces the file's buffers, and is needed if it has none.
        times: the cells hold time per job, not jobs per unit of time.
        encoding: for a file that is neither Unicode nor Windows-1252.
    """
    with naming(path):
        text = decode(read_bytes(path, MAX_FILE_BYTES), encoding)
        suffix = Path(path).suffix.lower()
        if suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{")):
            fields = _document_fields(parse_json(text))
        elif suffix == ".toml" or re.search(r"(?im)^[ \t]*rates[ \t]*=", text):
            fields = _document_fields(_parse_toml(text))
        else:
            fields = table_fields(text)
        if buffers is not None:
            fields["buffers"] = buffers
        line = Line(**{"buffers": 0, **fields})
        if "buffers" not in fields:
            raise ValueError("gives no buffers; add them (in a table, as a 'buffer' row), or pass --buffers")
        return from_times(line) if times else line


def from_times(line: Line) -> Line:
    """The line whose times per job are this one's rates."""
    return line.replace(rates=[[1 / time if time else 0 for time in row] for row in line.rates])


def stored_line(fields: Any) -> Line:
    """The line inside a document that we wrote."""
    checked = _document_fields(fields, tidy_names=False)
    return Line(checked.pop("rates"), checked.pop("buffers", None), **checked)


def _parse_toml(text: str) -> Any:
    if re.search(r"(?m)^[^=#\n.]*(\.[^=#\n.,]*){50}", text):  # the parser is quadratic in dotted keys
        raise too_deep()
    try:
        return shallow(tomllib.loads(text))
    except RecursionError:
        raise too_deep() from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"is not valid TOML: {error}; correct it there") from None


def _document_fields(document: Any, tidy_names: bool = True) -> dict[str, Any]:
    if isinstance(document, list):
        document = {"rates": document}
    if not isinstance(document, dict):
        raise ValueError(f"holds {shown(document)}; give the keys rates and buffers")
    fields: dict[str, Any] = {}
    for written, value in document.items():
        key = re.sub(r"[ -]", "_", tidy(written).lower())
        key = one_of(_SHORT_KEYS.get(key, key), _KEYS, "key")
        if key in fields:
            raise ValueError(f"has the key {key!r} twice; keep one")
        fields[key] = value
    check_version(fields.pop("version", 1))
    fields.pop("name", None)
    if "rates" not in fields:
        raise ValueError("has no 'rates'; add a list with a row for each server")
    for key in _SHORT_KEYS.values():
        if tidy_names and isinstance(fields.get(key), list):
            fields[key] = [tidy(name) if isinstance(name, str) else name for name in fields[key]]
    if isinstance(fields["rates"], list):
        fields["rates"] = [
            [0 if rate in (None, "", "-") else rate for rate in row] if isinstance(row, list) else row
            for row in fields["rates"]
        ]
    for key in ("uptime", "repair_time"):  # TOML has no null
        if isinstance(fields.get(key), list):
            fields[key] = [None if time in ("", "-", math.inf) else time for time in fields[key]]
    return fields
