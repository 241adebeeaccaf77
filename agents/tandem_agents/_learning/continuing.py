"""What a run takes over from an earlier agent, and whether it fits."""

import os
from collections.abc import Mapping
from typing import Any

from tandem_agents._learning.agent import Agent, arrays_of, load_agent, subject_of
from tandem_agents._learning.run import Run
from tandem_agents._learning.settings import event_conditions, settings_for
from tandem_baselines._policies import for_line, tabulate
from tandem_env import Family, Line
from tandem_env._model import Subject, example_line, family_shape, layout_of, widened
from tandem_env._support import shown


def continued_run(
    start_from: Any, subject: Subject, algo: str | None, seed: int, changes: Mapping[str, Any]
) -> Run:
    """The run that continues an agent. It keeps the agent's settings, except the steps and any `changes`."""
    if not isinstance(start_from, Agent | str | os.PathLike):
        raise ValueError(f"start_from is {shown(start_from)}; give an Agent that train made, or its folder")
    agent = start_from if isinstance(start_from, Agent) else load_agent(start_from)
    changes = {name: value for name, value in changes.items() if value is not None}
    asked = {**changes, "algo": algo or agent.algo}
    fixed = {"algo": agent.algo, "width": agent.settings.width, "layers": agent.settings.layers}
    for name, own in fixed.items():
        if (wanted := asked.get(name, own)) != own:
            raise ValueError(f"the agent to start from has the {name} {own}, not {wanted}; leave {name} out")
    if "costs" in changes and not agent.settings.costs:
        raise ValueError(
            "the agent to start from maximizes throughput, so it cannot take costs; train a new one"
        )
    subject = _as_the_agent_sees(subject, agent)
    kept = {**vars(agent.settings), "steps": None}
    settings = settings_for(subject, agent.algo, **{**kept, **changes})
    if bool(event_conditions(subject, settings)) != bool(event_conditions(agent.line, agent.settings)):
        raise ValueError(
            "an agent sees who is busy only under general service times or without preemption, so it cannot "
            "change between those conditions and the exponential ones; train a new one"
        )
    history = (*agent.history, (subject_of(agent), agent.settings.steps))
    if agent.algo == "tabular":
        start = {"assignments": tabulate(for_line(example_line(subject), agent))}
    else:
        start = arrays_of(agent)
    return Run(subject, agent.algo, seed, settings, history, start)


def _as_the_agent_sees(subject: Subject, agent: Agent) -> Subject:
    """Check that the agent fits. A family keeps the agent's features, even those that its lines lack."""
    if isinstance(subject, Line) != (agent.family is None):
        raise ValueError(
            "an agent for a family sees the line's rates, and one for a line does not; continue it on its "
            "own kind, where one line is Family.of([line])"
        )
    if agent.algo == "lookahead" and agent.family is not None:  # its network serves every shape
        return subject
    line = example_line(subject)
    for_line(line, agent)
    if isinstance(subject, Family) and agent.family is not None:
        shape = family_shape(agent.family)
        subject = widened(subject, shape.frictions, shape.machines)
        is_alike = family_shape(subject) == shape
    else:
        is_alike = layout_of(agent.line).width == layout_of(line).width
    if not is_alike and agent.algo != "tabular":
        raise ValueError(
            "the agent to start from never saw the positions, breakdowns or machines of this line; "
            "train a new one"
        )
    return subject
