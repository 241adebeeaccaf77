"""Plans and staffing in a supervisor's words, for the terminal and for the page."""

from tandemflex._plan_reports.amounts import conditions_sentence, duration
from tandemflex._plan_reports.plan_json import plan_fields
from tandemflex._plan_reports.plan_page import write_plan_page
from tandemflex._plan_reports.plan_words import show_plan
from tandemflex._plan_reports.staffing_words import show_staffing, staffing_fields

__all__ = [
    "conditions_sentence",
    "duration",
    "plan_fields",
    "show_plan",
    "show_staffing",
    "staffing_fields",
    "write_plan_page",
]
