"""Reading and writing files safely, and the header of every format."""

from tandem_env._files.cells import Cell, numbers, split_rows, tidy, unwrapped
from tandem_env._files.documents import (
    check_version,
    checked_document,
    checksum,
    header,
    parse_json,
    read_json,
    shallow,
    too_deep,
)
from tandem_env._files.quantities import SECONDS, TIME_UNIT, is_word, quantity, rough_value, unit_named
from tandem_env._files.reading import PathLike, array_from, decode, naming, read_bytes
from tandem_env._files.writing import (
    PICTURE_MARK,
    check_apart,
    check_destination,
    ready_folder,
    replacing,
    write_csv,
    write_json,
)

__all__ = [
    "PICTURE_MARK",
    "SECONDS",
    "TIME_UNIT",
    "Cell",
    "PathLike",
    "array_from",
    "check_apart",
    "check_destination",
    "check_version",
    "checked_document",
    "checksum",
    "decode",
    "header",
    "is_word",
    "naming",
    "numbers",
    "parse_json",
    "quantity",
    "read_bytes",
    "read_json",
    "ready_folder",
    "replacing",
    "rough_value",
    "shallow",
    "split_rows",
    "tidy",
    "too_deep",
    "unit_named",
    "unwrapped",
    "write_csv",
    "write_json",
]
