"""Answers as words, tables, JSON, plots, pages and GIFs."""

from typing import TYPE_CHECKING

from tandem_env._support import on_first_use
from tandemflex._output.animation import save_animation
from tandemflex._output.study_tables import show_advice, show_studies
from tandemflex._output.tables import show_comparison, show_policy, show_time_use
from tandemflex._output.terminal import fields_of, printable, progress_bar, show_json
from tandemflex._output.wording import POLICY_LABELS, bound_label, describe, in_command_terms, number, percent

if TYPE_CHECKING:
    from tandemflex._output.plots import save_policy_map
    from tandemflex._output.report import show_benchmark, write_report

__all__ = [
    "POLICY_LABELS",
    "bound_label",
    "describe",
    "fields_of",
    "in_command_terms",
    "number",
    "percent",
    "printable",
    "progress_bar",
    "save_animation",
    "save_policy_map",
    "show_advice",
    "show_benchmark",
    "show_comparison",
    "show_json",
    "show_policy",
    "show_studies",
    "show_time_use",
    "write_report",
]

__getattr__ = on_first_use(__name__, {"plots": "save_policy_map", "report": "show_benchmark write_report"})
