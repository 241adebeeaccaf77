"""The way into the PettingZoo environment, which is an extra."""

from typing import Any

from tandem_env._model import Line


def parallel_env(
    line: Line | None = None,
    *,
    view: str = "line",
    identity: bool = False,
    flat: bool = False,
    max_episode_steps: int | None = 1000,
    **options: Any,
) -> Any:
    """A PettingZoo `ParallelEnv` with the options and dynamics of `TandemFlex-v0`.

    The agents are `"server_1"` and so on. Each picks a station from 1, or 0 to idle, and all get the same
    reward. Each observes `{"observation": ..., "action_mask": ...}`, and `state()` is the whole line's
    observation.

    Args:
        view: `"line"`, or `"local"`: a server sees only its trained stations, who is at them, and the counts
            on either side of them. The rest of its observation is 0.
        identity: add a flag for each server, which is 1 for this one, so that one network can serve all.
        flat: observe one float32 array in place of the dict: the observation, any identity, and the mask.
            The mask is then in each agent's info too, as `"action_mask"`.
    """
    from tandem_env._envs import ServersEnv

    return ServersEnv(line, view, max_episode_steps, options, identity, flat)
