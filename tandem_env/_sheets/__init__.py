"""Lines from users' files: a grid of cells, then their roles, then their values."""

from tandem_env._sheets.line_files import ReadingOptions, in_unit, load_line, read_line, stored_line
from tandem_env._sheets.quantities import SECONDS, TIME_UNIT, unit_named
from tandem_env._sheets.template import write_template
from tandem_env._sheets.values import Reading
from tandem_env._sheets.vocabulary import role_word

__all__ = [
    "SECONDS",
    "TIME_UNIT",
    "Reading",
    "ReadingOptions",
    "in_unit",
    "load_line",
    "read_line",
    "role_word",
    "stored_line",
    "unit_named",
    "write_template",
]
