import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

from tandem_agents import TandemFlexVecEnv
from tandem_env import TandemFlexVectorEnv

OPTIONS = [
    {},
    {"preset": "long4", "reward": "progress", "observation_mode": "counts", "action_mode": "per_server"},
    {"preset": "chain", "observation_mode": "index", "uniformization_rate": 5.0},
    {"preset": "crew", "observation_mode": "counts"},
    {"preset": "plant", "reward": "progress"},
]


def same_info(ours, theirs):
    for key in ("state", "action_mask"):
        which = theirs[f"_{key}"]
        assert ours[f"_{key}"].tolist() == which.tolist()
        assert np.array_equal(ours[key][which], [np.array(entry) for entry in theirs[key][which]])


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", OPTIONS)
def test_the_vector_environment_repeats_the_scalar_one(options, mode):
    options = {"max_episode_steps": 40, **options}
    ours = gym.make_vec("TandemFlex-v0", 5, autoreset_mode=mode, **options)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make("TandemFlex-v0", **options)] * 5, autoreset_mode=mode)
    assert isinstance(ours, TandemFlexVectorEnv)
    assert ours.metadata["autoreset_mode"] == mode
    assert np.array_equal(ours.reset(seed=7)[0], theirs.reset(seed=7)[0])
    ours.action_space.seed(0)
    visited = set()
    for step in range(300):
        actions = ours.action_space.sample()
        (*mine, info), (*expected, expected_info) = ours.step(actions), theirs.step(actions)
        for one, other in zip(mine, expected, strict=True):
            assert one.dtype == other.dtype
            assert np.array_equal(one, other)
        same_info(info, expected_info)
        assert info.keys() == expected_info.keys()
        if "final_obs" in info:
            same_info(info["final_info"], expected_info["final_info"])
            assert all(map(np.array_equal, info["final_obs"], expected_info["final_obs"]))
        which = np.arange(5) < 2 if step == 11 else mine[3] & (mode == AutoresetMode.DISABLED)
        if which.any():
            assert np.array_equal(*(env.reset(options={"reset_mask": which})[0] for env in (ours, theirs)))
        visited.add(tuple(info["state"][0]))
    assert len(visited) > 2


@pytest.mark.parametrize("options", OPTIONS)
def test_the_sb3_environment_repeats_the_scalar_one(options):
    options = {"max_episode_steps": 40, **options}
    ours, theirs = (
        TandemFlexVecEnv(num_envs=3, seed=4, **options),
        make_vec_env("TandemFlex-v0", 3, 4, env_kwargs=options),
    )
    assert np.array_equal(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    for _ in range(200):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*mine, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, mine, expected))
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        for info, other in zip(infos, expected_infos, strict=True):
            assert info.get("TimeLimit.truncated", False) == other["TimeLimit.truncated"]
            assert np.array_equal(info.get("terminal_observation"), other.get("terminal_observation"))


def test_misuse_is_refused_and_leaves_the_state_alone():
    envs = gym.make_vec(
        "TandemFlex-v0", 2, max_episode_steps=9, autoreset_mode="Disabled", render_mode="ansi"
    )
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([4, 4])
    envs.reset(seed=0, options={"state": (1, 1)})
    twin = copy.deepcopy(envs)
    for actions in ([4], [4, 16], [4, -1], [4.0, 4.0]):
        with pytest.raises(ValueError, match="outside the space"):
            envs.step(actions)
    for _ in range(9):
        assert np.array_equal(envs.step([6, 6])[0], twin.step([6, 6])[0])
    assert envs.render() == twin.render()
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([4, 4])
