"""A line as users give it, its allocation LP, the presets, and families of lines."""

from tandem_env._model.allocation import Capacity, allocate, availability, capacity
from tandem_env._model.family import (
    Family,
    Shape,
    example_line,
    family_fields,
    family_from,
    family_shape,
    shape_of,
    training_lines,
)
from tandem_env._model.line import (
    FRICTION_DEFAULTS,
    STATION_DEFAULTS,
    Line,
    check_paper_model,
    check_same_order,
    checked_line,
    is_papers,
    layout_of,
    line_fields,
    operating_flags,
    record_in,
    record_of,
    state_names,
)
from tandem_env._model.line_checks import MAX_MACHINES, MAX_NAME_LENGTH, MAX_SERVERS, MAX_STATIONS
from tandem_env._model.presets import PRESETS, preset
from tandem_env._model.simplex import Tableau, find_prices, new_tableau

__all__ = [
    "FRICTION_DEFAULTS",
    "MAX_MACHINES",
    "MAX_NAME_LENGTH",
    "MAX_SERVERS",
    "MAX_STATIONS",
    "PRESETS",
    "STATION_DEFAULTS",
    "Capacity",
    "Family",
    "Line",
    "Shape",
    "Tableau",
    "allocate",
    "availability",
    "capacity",
    "check_paper_model",
    "check_same_order",
    "checked_line",
    "example_line",
    "family_fields",
    "family_from",
    "family_shape",
    "find_prices",
    "is_papers",
    "layout_of",
    "line_fields",
    "new_tableau",
    "operating_flags",
    "preset",
    "record_in",
    "record_of",
    "shape_of",
    "state_names",
    "training_lines",
]
