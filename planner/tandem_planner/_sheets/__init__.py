"""Lines from users' files: a grid of cells, then their roles, then their values."""

from tandem_planner._sheets.line_files import bare_reading, implausible, load_line, read_line
from tandem_planner._sheets.options import ReadingOptions
from tandem_planner._sheets.reading import Reading
from tandem_planner._sheets.template import write_template
from tandem_planner._sheets.vocabulary import role_word

__all__ = [
    "Reading",
    "ReadingOptions",
    "bare_reading",
    "implausible",
    "load_line",
    "read_line",
    "role_word",
    "write_template",
]
