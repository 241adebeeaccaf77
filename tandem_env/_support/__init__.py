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
    INLINE_OPTIONS,
    Array,
    compiled,
    compiled_in_place,
    inlined,
    is_compiling,
    variable,
)
from tandem_env._support.interrupts import safe_interrupts
from tandem_env._support.lazy import on_first_use
from tandem_env._support.parallel import Progress, as_finished, in_order
from tandem_env._support.pickling import pickled_part, publish
from tandem_env._support.sources import version
from tandem_env._support.threads import in_parts, staggered, threads_for

__all__ = [
    "INLINE_OPTIONS",
    "Array",
    "Progress",
    "TooLargeError",
    "as_finished",
    "as_list",
    "compiled",
    "compiled_in_place",
    "in_order",
    "in_parts",
    "inlined",
    "is_compiling",
    "is_number",
    "on_first_use",
    "one_of",
    "pickled_part",
    "positive_number",
    "publish",
    "safe_interrupts",
    "shown",
    "staggered",
    "threads_for",
    "variable",
    "version",
    "whole_number",
]
