"""Line files and the cells of sheets, versioned documents, and safe writing."""

from tandem_env._files.cells import Cell, split_rows, tidy
from tandem_env._files.documents import check_version, checked_document, checksum, header, parse_json
from tandem_env._files.line_files import ReadingOptions, in_unit, load_line, read_line, stored_line
from tandem_env._files.quantities import SECONDS, TIME_UNIT, unit_named
from tandem_env._files.reading import PathLike, decode, naming, read_bytes
from tandem_env._files.template import write_template
from tandem_env._files.values import Reading
from tandem_env._files.vocabulary import role_word
from tandem_env._files.writing import (
    check_apart,
    check_destination,
    ready_folder,
    replacing,
    write_csv,
    write_json,
)

__all__ = [
    "SECONDS",
    "TIME_UNIT",
    "Cell",
    "PathLike",
    "Reading",
    "ReadingOptions",
    "check_apart",
    "check_destination",
    "check_version",
    "checked_document",
    "checksum",
    "decode",
    "header",
    "in_unit",
    "load_line",
    "naming",
    "parse_json",
    "read_bytes",
    "read_line",
    "ready_folder",
    "replacing",
    "role_word",
    "split_rows",
    "stored_line",
    "tidy",
    "unit_named",
    "write_csv",
    "write_json",
    "write_template",
]
