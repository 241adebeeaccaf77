"""A release's pickles open, and go on exactly as they did there.

`python tests/test_stored_pickles.py FOLDER`, run on a release, stores these things and what they did next.
"""

import gzip
import hashlib
import json
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import tandem_baselines as baselines
from tandem_agents import TandemFlexVecEnv, as_policy, load_agent, score, train
from tandem_baselines._policies import for_line
from tandem_env import Family, TandemFlexEnv, TandemFlexFamilyEnv, parallel_env, preset

STORED = Path(__file__).parent / "stored"
FLOOR = preset("paper").replace(teamwork=0.5, move_time=0.5, uptime=[8, None, 10], repair_time=1)
FAMILY = Family(2, 3, teamwork=(0, 1), move_time=0.3, uptime=9, repair_time=1, breakable=0.5, held_out=3)
pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read NumPy 2's pickles")


def policies():
    paper, solo = preset("paper"), preset("solo")
    found = {f"{name} on a floor": policy for name, policy in baselines.heuristics(FLOOR).items()}
    found |= baselines.heuristics(paper) | {"cyclic": baselines.cyclic_policy(paper)}
    for name, line in (("paper", paper), ("floor", FLOOR), ("solo", solo)):
        plan = baselines.plan(line, method="approximate")
        found |= {f"plan for {name}": plan, f"cards for {name}": plan.cards}
    fitted = baselines.load_policy(STORED / "version2/fitted.json")
    agent = load_agent(STORED / "version2/family")
    return found | {
        "fitted": fitted,
        "solution": baselines.solve(FLOOR),
        "partial view": for_line(FLOOR, baselines.solve(paper).policy),
        "bound": fitted.for_env(TandemFlexEnv(fitted.line, observation_mode="index")),
        "tabular agent": train(FLOOR, "tabular", steps=10_000),
        "family agent": agent,
        "its policy": as_policy(agent.family.held_out[0], agent),
    }


def environments():
    short = {"max_episode_steps": 70}
    found = {
        "scalar": gym.make("TandemFlex-v0", **short),
        "scalar floor": TandemFlexEnv(FLOOR, observation_mode="index", uniformization_rate=20),
        "scalar mill": TandemFlexEnv(preset="mill", reward="progress"),
        "scalar family": TandemFlexFamilyEnv(FAMILY, reward="progress"),
        "vector": gym.make_vec("TandemFlex-v0", 3, line=FLOOR, reward="progress", **short),
        "vector mill": gym.make_vec("TandemFlex-v0", 3, preset="mill", observation_mode="counts", **short),
        "vector family": gym.make_vec("TandemFlexFamily-v0", 3, family=FAMILY, **short),
        "Stable-Baselines3": TandemFlexVecEnv(num_envs=3, seed=1, **short),
        "Stable-Baselines3 family": TandemFlexVecEnv(FAMILY, 3, seed=1, **short),
        "PettingZoo": parallel_env(FLOOR, view="local"),
    }
    for env in found.values():
        env.reset() if isinstance(env, TandemFlexVecEnv) else env.reset(seed=1)
        steps(env, 50)
    return found


def steps(env, count):
    random = np.random.default_rng(0)
    for_agents = hasattr(env, "possible_agents")
    space = None if for_agents else getattr(env, "single_action_space", env.action_space)
    found = []
    for _ in range(count):
        if for_agents:
            seen, rewards, *_ = env.step({agent: random.integers(4) for agent in env.agents})
            found.append([seen["server_1"]["observation"].tolist(), rewards["server_1"]])
            continue
        copies = (env.num_envs,) if hasattr(env, "num_envs") else ()
        action = random.integers(space.nvec if space.shape else space.n, size=copies + space.shape)
        seen, reward, *_ = env.step(action)
        found.append([np.asarray(seen).tolist(), np.round(reward, 6).tolist()])
        found.append(env.unwrapped.action_masks().tolist())
    return found


def what_it_does(thing):
    if hasattr(thing, "step"):
        return hashlib.sha256(repr(steps(thing, 100)).encode()).hexdigest()[:16]
    policy = getattr(thing, "policy", thing)
    return f"{baselines.evaluate(policy.line, policy).throughput:.8f}"


def stored_pickles():
    for path in sorted(STORED.glob("*/pickles.json")):
        for name, expected in json.loads(path.read_text()).items():
            yield pytest.param(path.with_name("pickles.gz"), name, expected, id=f"{path.parent.name} {name}")


@pytest.mark.parametrize(("path", "name", "expected"), list(stored_pickles()))
def test_a_pickle_goes_on_as_it_did(path, name, expected):
    thing = pickle.loads(pickle.loads(gzip.decompress(path.read_bytes()))[name])
    again = pickle.loads(pickle.dumps(thing))
    assert [what_it_does(thing), what_it_does(again)] == [expected] * 2


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the zip holds Python 3.11's bytecode")
def test_a_zip_of_a_family_agent():
    from sb3_contrib import MaskablePPO

    agent, model = load_agent(STORED / "version2/family"), MaskablePPO.load(STORED / "version2/family.zip")
    assert score(agent.family, model) == score(agent.family, agent)


if __name__ == "__main__":
    folder, things = Path(sys.argv[1]), policies() | environments()
    packed = {name: pickle.dumps(thing) for name, thing in things.items()}
    (folder / "pickles.gz").write_bytes(gzip.compress(pickle.dumps(packed), mtime=0))
    done = {name: what_it_does(thing) for name, thing in things.items()}
    (folder / "pickles.json").write_text(json.dumps(done, indent=1) + "\n")
