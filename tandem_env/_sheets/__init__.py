"""Lines from users' files: a grid of cells, then their roles, then their values."""

from tandem_env._sheets.line_files import bare_reading, implausible, load_line, read_line, stored_line
from tandem_env._sheets.options import ReadingOptions
from tandem_env._sheets.template import write_template
from tandem_env._sheets.values import Reading
from tandem_env._sheets.vocabulary import role_word

__all__ = [
    "Reading",
    "ReadingOptions",
    "bare_reading",
    "implausible",
    "load_line",
    "read_line",
    "role_word",
    "stored_line",
    "write_template",
]
