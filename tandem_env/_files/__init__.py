"""Line files and the cells of sheets, versioned documents, and safe writing."""

from tandem_env._files.cells import Cell, split_rows, tidy
from tandem_env._files.documents import check_version, checked_document, checksum, header, parse_json
from tandem_env._files.line_files import from_times, load_line, stored_line
from tandem_env._files.reading import PathLike, decode, naming, read_bytes
from tandem_env._files.writing import (
    check_apart,
    check_destination,
    ready_folder,
    replacing,
    write_csv,
    write_json,
)

__all__ = [
    "Cell",
    "PathLike",
    "check_apart",
    "check_destination",
    "check_version",
    "checked_document",
    "checksum",
    "decode",
    "from_times",
    "header",
    "load_line",
    "naming",
    "parse_json",
    "read_bytes",
    "ready_folder",
    "replacing",
    "split_rows",
    "stored_line",
    "tidy",
    "write_csv",
    "write_json",
]
