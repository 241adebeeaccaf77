"""Fixed sets of lines, so that results can be compared. A change to one takes a new version."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from tandem_agents._benchmark.runs import Record, stored_conditions, stored_costs
from tandem_agents._distillation import any_line
from tandem_agents._learning import stored_subject
from tandem_env import Costs, Family, Line, preset
from tandem_env._event_loop import Conditions


class Suite(NamedTuple):
    """Some lines, with any costs for each, and any conditions for all."""

    version: int
    lines: dict[str, Line | Family]
    costs: Mapping[str, Costs] = MappingProxyType({})
    conditions: Conditions | None = None


def _presets(names: str) -> dict[str, Line | Family]:
    return {name: preset(name) for name in names.split()}


_WITH_FRICTIONS = Family(
    3, 5, 1, missing=0.4, teamwork=(0, 1), move_time=(0.2, 0.8), uptime=(10, 30), repair_time=(2, 5),
    breakable=0.3, held_out=100,
)  # fmt: skip
_ANY_SIZE = json.loads(Path(__file__).with_name("any_size.json").read_text(encoding="utf-8"))
_QUEUE_COSTS = {
    "reentrant": Costs(1, 100),
    "orders": Costs([1, 1.5, 2], 100),
    "setups": Costs([1, 1.5, 2], 100),
    "reentrant6": Costs(1, 1500),
}
_CELL_SECONDS = [[38, 61, 0, 0, 30, 0], [0, 55, 47, 52, 0, 0], [44, 0, 58, 0, 26, 35], [0, 70, 0, 45, 33, 31]]
_CELL = Line([[time and 3600 / time for time in row] for row in _CELL_SECONDS], [2, 2, 1, 2, 2], 0, 5 / 3600)
_STEADY = Conditions("gamma", 0.3, "deterministic", preempt=False)
_ANY_SIZE_TRAINING_LINES, _ANY_SIZE_MOST_STATES = 5000, 40_000
DEFINITIONS = {
    "paper": Suite(1, _presets("paper dedicated chain full long4 long5")),
    "floor": Suite(1, _presets("solo walk breakdown shop yard mill")),
    "unseen": Suite(1, {"unseen-2x4": Family(2, 4, 1, held_out=200), "unseen-3x5": _WITH_FRICTIONS}),
    "any-size": Suite(_ANY_SIZE["version"], {name: Line(**own) for name, own in _ANY_SIZE["lines"].items()}),
    "queues": Suite(1, _presets(" ".join(_QUEUE_COSTS)), _QUEUE_COSTS),
    "steady": Suite(1, {"cell": _CELL, **_presets("shop bakery yard")}, conditions=_STEADY),
}
SUITES = tuple(DEFINITIONS)


@cache
def any_size_families() -> tuple[Family, ...]:
    """What a learner trains on for `any-size`.

    The lines are drawn as the suite's are, from another stream.
    """
    random = np.random.default_rng([0, 5, 5])
    lines = (any_line(random, _ANY_SIZE_MOST_STATES) for _ in range(_ANY_SIZE_TRAINING_LINES))
    return tuple(Family.of([line]) for line in lines)


def suites_among(records: Sequence[Record]) -> tuple[str, ...]:
    """The suites, with their versions, that have all their lines here."""
    found = {
        record["name"]: (stored_subject(record), stored_costs(record), stored_conditions(record))
        for record in records
        if "line" in record
    }
    return tuple(
        f"{name}-v{suite.version}"
        for name, suite in DEFINITIONS.items()
        if all(
            found.get(label) == (subject, suite.costs.get(label), suite.conditions)
            for label, subject in suite.lines.items()
        )
    )
