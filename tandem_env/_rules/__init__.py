"""The rules of a line, as small functions of its record and a state. All else derives from them."""

from tandem_env._rules.blocking import (
    ceiling,
    count_waiting,
    has_job,
    is_blocked,
    is_down,
    mark_operating,
    operating_in,
)
from tandem_env._rules.events import (
    clock,
    happen,
    is_at,
    lone_clock,
    outranks,
    post_of,
    server_clock,
    station_clock,
)
from tandem_env._rules.layout import Assignment, Layout, State, blank_record
from tandem_env._rules.masks import joint_masks, mark_allowed, mark_joint, server_masks
from tandem_env._rules.record import ARRIVE, FINISH, SWITCH, LineRecord, Moment, in_ticks

__all__ = [
    "ARRIVE",
    "FINISH",
    "SWITCH",
    "Assignment",
    "Layout",
    "LineRecord",
    "Moment",
    "State",
    "blank_record",
    "ceiling",
    "clock",
    "count_waiting",
    "happen",
    "has_job",
    "in_ticks",
    "is_at",
    "is_blocked",
    "is_down",
    "joint_masks",
    "lone_clock",
    "mark_allowed",
    "mark_joint",
    "mark_operating",
    "operating_in",
    "outranks",
    "post_of",
    "server_clock",
    "server_masks",
    "station_clock",
]
