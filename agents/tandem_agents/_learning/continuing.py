"""What a run takes over from an earlier agent, and whether it fits."""

import os
from collections.abc import Mapping
from typing import Any

from tandem_agents._learning.agent import Agent, arrays_of, load_agent
from tandem_agents._learning.settings import settings_for
from tandem_baselines._policies import for_line, tabulate
from tandem_env import Family, Line
from tandem_env._model import example_line, family_shape, layout_of
from tandem_env._support import Array, shown

_GENTLER = 0.3  # of the usual step size, which would undo much of what was learned


def agent_to_continue(given: Any) -> Agent:
    if not isinstance(given, Agent | str | os.PathLike):
        raise ValueError(f"start_from is {shown(given)}; give an Agent that train made, or its folder")
    return given if isinstance(given, Agent) else load_agent(given)


def inherited(agent: Agent, subject: Line | Family, algo: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings to continue with. A critic has learned one reward, so that is kept unless it is given."""
    given = {name: value for name, value in given.items() if value is not None}
    network = {"width": agent.settings.width, "layers": agent.settings.layers}
    asked = {**given, "algo": algo}
    for name, own in {"algo": agent.algo, **network}.items():
        if (wanted := asked.get(name, own)) != own:
            raise ValueError(f"the agent to start from has the {name} {own}, not {wanted}; leave {name} out")
    _check_fits(agent, subject)
    kept = {**network, "reward": agent.settings.reward, **given}
    rate = settings_for(subject, algo, **kept).learning_rate
    return {"learning_rate": rate if algo == "tabular" else _GENTLER * rate, **kept}


def first_arrays(agent: Agent, subject: Line | Family) -> dict[str, Array]:
    if agent.model is None:
        return {"assignments": tabulate(for_line(example_line(subject), agent))}
    return arrays_of(agent)


def _check_fits(agent: Agent, subject: Line | Family) -> None:
    if isinstance(subject, Family) != (agent.family is not None):
        raise ValueError(
            "an agent for a family sees the line's rates, and one for a line does not; continue it on its "
            "own kind, where one line is Family.of([line])"
        )
    line = example_line(subject)
    for_line(line, agent)
    own, new = agent.family or agent.line, subject
    if isinstance(own, Family) and isinstance(new, Family):
        is_alike = family_shape(own) == family_shape(new)
    else:
        is_alike = layout_of(agent.line).width == layout_of(line).width
    if not is_alike and agent.model is not None:
        raise ValueError(
            "the agent to start from never saw the positions, breakdowns or machines of this line; "
            "train a new one"
        )
