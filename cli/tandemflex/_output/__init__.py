"""Answers as words, tables, JSON, plots, pages and GIFs."""

from typing import TYPE_CHECKING

from tandem_env._support import on_first_use
from tandemflex._output.amounts import conditions_sentence, duration
from tandemflex._output.animation import save_animation
from tandemflex._output.plan_page import write_plan_page
from tandemflex._output.plan_words import plan_fields, show_plan
from tandemflex._output.progress import note, progress_bar, showing_progress
from tandemflex._output.staffing_words import show_staffing, staffing_fields
from tandemflex._output.study_tables import show_advice, show_studies
from tandemflex._output.tables import show_comparison, show_policy, show_time_use
from tandemflex._output.terminal import fields_of, printable, say, show_json
from tandemflex._output.wording import (
    bound_label,
    describe,
    in_command_terms,
    number,
    per_time,
    percent,
    policy_name,
    reading_in_words,
)

if TYPE_CHECKING:
    from tandemflex._output.plots import save_policy_map
    from tandemflex._output.report import show_benchmark, write_report

__all__ = [
    "bound_label",
    "conditions_sentence",
    "describe",
    "duration",
    "fields_of",
    "in_command_terms",
    "note",
    "number",
    "per_time",
    "percent",
    "plan_fields",
    "policy_name",
    "printable",
    "progress_bar",
    "reading_in_words",
    "save_animation",
    "save_policy_map",
    "say",
    "show_advice",
    "show_benchmark",
    "show_comparison",
    "show_json",
    "show_plan",
    "show_policy",
    "show_staffing",
    "show_studies",
    "show_time_use",
    "showing_progress",
    "staffing_fields",
    "write_plan_page",
    "write_report",
]

__getattr__ = on_first_use(__name__, {"plots": "save_policy_map", "report": "show_benchmark write_report"})
