"""What every room needs: argument checks, compiling, work on many cores, and names in pickles."""

from tandem_env._support.checks import (
    TooLargeError,
    as_list,
    is_number,
    one_of,
    positive_number,
    shown,
    whole_number,
)
from tandem_env._support.compiling import (
    Array,
    allocating,
    by_first_argument,
    compilable,
    compiled,
    for_these_types,
    inlined,
    is_compiling,
)
from tandem_env._support.interrupts import safe_interrupts
from tandem_env._support.lazy import on_first_use
from tandem_env._support.parallel import Progress, as_finished, in_order
from tandem_env._support.pickling import pickled_part, publish
from tandem_env._support.sources import version
from tandem_env._support.sparse import matrix_of
from tandem_env._support.threads import in_parts, staggered, threads_for

__all__ = [
    "Array",
    "Progress",
    "TooLargeError",
    "allocating",
    "as_finished",
    "as_list",
    "by_first_argument",
    "compilable",
    "compiled",
    "for_these_types",
    "in_order",
    "in_parts",
    "inlined",
    "is_compiling",
    "is_number",
    "matrix_of",
    "on_first_use",
    "one_of",
    "pickled_part",
    "positive_number",
    "publish",
    "safe_interrupts",
    "shown",
    "staggered",
    "threads_for",
    "version",
    "whole_number",
]
