"""What other libraries, and their users, expect of the environments."""

import gymnasium as gym
import numpy as np
import pytest

from tandem_agents import TandemFlexVecEnv
from tandem_baselines import price_policy
from tandem_env import (
    Family,
    TandemFlexEnv,
    TandemFlexFamilyEnv,
    TandemFlexFamilyVectorEnv,
    parallel_env,
    preset,
)

FAMILY = Family(2, 3, uptime=9, repair_time=1, breakable=0.5)


def test_each_copy_of_a_family_gives_its_own_line_and_tick():
    singles = [TandemFlexFamilyEnv(FAMILY) for _ in range(4)]
    for seed, single in enumerate(singles):
        single.reset(seed=seed)
    (native := TandemFlexFamilyVectorEnv(4, family=FAMILY)).reset(seed=0)
    (sb3 := TandemFlexVecEnv(FAMILY, 4, seed=0)).reset()
    for name in ("line", "uniformization_rate"):
        expected = [getattr(single, name) for single in singles]
        assert len(set(expected)) == 4
        assert list(getattr(native, name)) == list(getattr(sb3, name)) == sb3.get_attr(name) == expected


def test_a_familys_array_info_keeps_one_shape():
    env, copies = TandemFlexFamilyEnv(FAMILY, array_info=True), TandemFlexFamilyVectorEnv(8, family=FAMILY)
    singly = [env.reset(seed=seed)[1]["state"] for seed in range(8)]
    assert np.array_equal(singly, copies.reset(seed=0)[1]["state"])


def test_a_policy_drives_a_familys_environment_on_its_own_line():
    env, line = gym.make("TandemFlexFamily-v0", family=FAMILY, action_mode="per_server"), FAMILY.held_out[0]
    policy, (seen, info) = price_policy(line).for_env(env), env.reset(seed=0, options={"line": line})
    for _ in range(100):
        action = policy.predict(seen)[0]
        assert tuple(action) == policy(info["state"])
        seen, *_, info = env.step(action)
    with pytest.raises(ValueError, match="must be on this policy's line"):
        policy.predict(env.reset()[0])


@pytest.mark.parametrize("make", [TandemFlexEnv, parallel_env, lambda: gym.make_vec("TandemFlex-v0", 2)])
def test_reset_refuses_a_line_and_warns_of_other_options(make):
    with pytest.raises(ValueError, match="TandemFlexFamily-v0"):
        make().reset(options={"line": preset("chain")})
    with pytest.warns(UserWarning, match="'stat' is unknown"):
        make().reset(options={"stat": (0, 0)})


def test_one_dict_of_options():
    env = TandemFlexEnv({"preset": "chain", "action_mode": "per_server", "render_mode": "ansi"})
    assert (env.line, env.action_space.shape, env.render_mode) == (preset("chain"), (2,), "ansi")
    assert TandemFlexEnv({}).line == preset("paper")
    assert TandemFlexEnv({"rates": [[1, 2]], "buffers": 3, "reward": "progress"}).line.buffers == (3,)
    assert TandemFlexFamilyEnv({"family": FAMILY, "reward": "progress"}).family == FAMILY
    with pytest.raises(TypeError, match="did you mean 'preset'"):
        TandemFlexEnv({"prest": "chain"})


def test_gymnasiums_classes_are_direct_bases():
    assert gym.vector.VectorEnv in TandemFlexFamilyVectorEnv.__bases__
    assert gym.Env in TandemFlexFamilyEnv.__bases__
