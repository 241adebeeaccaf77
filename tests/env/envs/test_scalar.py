import copy
import pickle
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import oracle
from tandem_baselines import evaluate, heuristics, solve
from tandem_env import Line, TooLargeError, preset

MODES = list(product(["joint", "per_server"], ["features", "counts", "index"]))


def make(**options):
    return gym.make("TandemFlex-v0", **options)


def walk(env, steps=200):
    return [env.step(7 + step % 2 * 7) for step in range(steps)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reward", ["departure", "progress"])
@pytest.mark.parametrize("render_mode", [None, "ansi", "rgb_array", "human"])
@pytest.mark.parametrize(("actions", "observations"), MODES)
def test_both_checkers_pass_without_a_warning(actions, observations, render_mode, reward):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    options = {"action_mode": actions, "observation_mode": observations, "reward": reward}
    with make(render_mode=render_mode, **options) as env:
        check_env(env.unwrapped)
        check_for_sb3(env, skip_render_check=render_mode is None)


def test_spaces_and_encodings_are_as_documented():
    env = make()
    assert env.action_space == gym.spaces.Discrete(16)
    observation, info = env.reset(options={"state": (3, 1), "unknown": 1})
    assert observation.tolist() == [1.0, 0.5, 0, 1, 1]
    assert info["state"] == (3, 1)
    assert np.flatnonzero(info["action_mask"]).tolist() == [3 * 4 + 2, 3 * 4 + 3]
    assert env.unwrapped.action_masks().tolist() == info["action_mask"].astype(bool).tolist()
    assert np.flatnonzero(env.reset()[1]["action_mask"]).tolist() == [1 * 4 + 0]
    assert make(preset="crew").action_space == gym.spaces.Discrete(729)
    assert make(preset="plant").action_space == gym.spaces.MultiDiscrete([21] * 6)
    assert make(observation_mode="index").reset(options={"state": (3, 1)})[0] == 10


@pytest.mark.parametrize("name", ["paper", "plant"])
def test_masked_samples_follow_the_rules(name):
    env, line = make(preset=name, action_mode="per_server"), preset(name)
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    for _ in range(500):
        action, state = env.action_space.sample(info["action_mask"]), info["state"]
        moves = oracle.moves(line, state)
        for rates, place in zip(line.rates, action, strict=True):
            assert place in ([j + 1 for j in moves if rates[j]] or [0])
        *_, info = env.step(action)
        assert info["state"] in [state, *(moves[place - 1] for place in action if place)]


@pytest.mark.parametrize("options", [{}, {"reward": "progress"}, {"uniformization_rate": 9.0}])
def test_the_long_run_reward_is_the_exact_throughput(options):
    line = preset("chain")
    env, rule = make(line=line, max_episode_steps=-1, **options), heuristics(line)["fastest"]
    actions = {state: np.dot(rule(state), [4, 1]) for state in oracle.states(line)}
    info, rewards = env.reset(seed=1)[1], []
    for _ in range(300_000):
        _, reward, _, _, info = env.step(actions[info["state"]])
        rewards.append(reward)
    batches = np.reshape(rewards, (30, -1)).mean(axis=1) * env.unwrapped.uniformization_rate
    assert abs(batches.mean() - evaluate(line, rule).throughput) < 4 * batches.std() / 30**0.5 < 0.02


@pytest.mark.parametrize(("actions", "observations"), MODES)
def test_every_baseline_drives_the_environment(actions, observations):
    line = preset("full")
    env = make(line=line, action_mode=actions, observation_mode=observations)
    for policy in (solve(line).policy, *heuristics(line).values()):
        driver = policy if actions == "joint" else policy.for_env(env)
        observation, info = env.reset(seed=0)
        for _ in range(40):
            action, _ = driver.predict(observation)
            places = divmod(action, 4) if actions == "joint" else tuple(action)
            assert all(line.operating(info["state"])[place - 1] for place in places if place)
            assert policy.randomized or places == policy(info["state"])
            observation, *_, info = env.step(action)
        assert len(driver.predict(np.array([observation] * 3))[0]) == 3
    with pytest.raises(ValueError, match="not one of this line's"):
        policy.predict(np.full(5, 0.37))


def test_a_seed_repeats_a_run_and_later_resets_differ():
    one, other = make(), make()
    one.reset(seed=3), other.reset(seed=3)
    first = walk(one)
    assert data_equivalence(first, walk(other))
    one.reset()
    assert not data_equivalence(first, walk(one))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_keep_their_state(clone):
    env = make(preset="full", render_mode="rgb_array")
    env.reset(seed=0), walk(env, 33), env.render()
    twin = clone(env)
    assert twin.unwrapped.state == env.unwrapped.state != (0, 0)
    assert data_equivalence(walk(twin), walk(env))


def test_changing_what_a_step_returned_changes_nothing():
    env = make()
    observation, info = env.reset(seed=0)
    observation[:], info["action_mask"][:] = 9, 0
    observation, _, _, _, info = env.step(0)
    assert observation.max() == info["action_mask"].sum() == 1


def test_it_is_truncated_and_never_terminates():
    env = make(max_episode_steps=5)
    env.reset()
    assert [step[2:4] for step in walk(env, 5)] == [(False, False)] * 4 + [(False, True)]
    assert make().spec.max_episode_steps == 1000


@pytest.mark.parametrize(
    ("mode", "good", "bad"),
    [
        ("joint", [4, np.int32(4), np.uint8(4), np.array(4)], [-1, 16, 4.0, True, "4", None, [4], 2**70]),
        ("per_server", [(1, 0), [1, 0], np.array([1, 0])], [4, (4, 0), (-1, 0), (1.0, 0), (1,), [[1, 0]]]),
    ],
)
def test_step_takes_whole_numbers_in_the_space_only(mode, good, bad):
    env = make(action_mode=mode).unwrapped
    for action in good:
        env.reset(seed=2)
        assert [env.step(action)[4]["state"] for _ in range(50)][-1] == (3, 0)
    for action in bad:
        with pytest.raises(ValueError, match="outside the space"):
            env.step(action)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "papr"}, "did you mean 'paper'"),
        ({"preset": "full", "rates": [[1, 1]], "buffers": 0}, "only one"),
        ({"rates": [[1, 1]]}, "need buffers"),
        ({"reward": "jobs"}, "departure, progress"),
        ({"uniformization_rate": 3}, "at least 4"),
        ({"line": "paper"}, "not a line"),
    ],
)
def test_bad_options_say_what_to_do(options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


def test_impossible_states_and_oversized_spaces_are_refused():
    with pytest.raises(ValueError, match=r"count 1 .* limit is 2"):
        make().reset(options={"state": (3, 2)})
    for options in ({"observation_mode": "index"}, {"action_mode": "joint"}):
        with pytest.raises(TooLargeError, match="use "):
            make(preset="plant", **options)


@pytest.mark.parametrize(
    "options", [{"preset": "long4"}, {"rates": [[1, 2]], "buffers": 3}, {"line": preset("full")}]
)
def test_the_spec_survives_json(options):
    env = make(**options)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.line == env.unwrapped.line


def test_renderings_show_jobs_servers_and_blocking():
    line = Line([[1, 1, 1]], [2, 0], server_names=["A"], station_names=["Cut", "Sew", "Box"])
    env = make(line=line, render_mode="ansi")
    env.reset(options={"state": (3, 2)})
    env.step(1)
    assert env.render().splitlines() == [
        "[Cut] blocked    A",
        "  | buffer 2/2",
        "[Sew] blocked",
        "  | buffer 0/0",
        "[Box] unattended",
        "finished: 0",
    ]
    env, frames = make(line=line, render_mode="rgb_array"), set()
    for state in oracle.states(line):
        env.reset(options={"state": state})
        frames.add(env.render().tobytes())
    assert len(frames) == line.n_states


@pytest.mark.parametrize("maker", [gym.make, gym.make_vec])
def test_a_misspelt_option_gets_a_suggestion_and_the_line_cannot_be_swapped(maker):
    with pytest.raises(TypeError, match="did you mean 'buffers'"):
        maker("TandemFlex-v0", buffer=3)
    for name, value in (("line", preset("chain")), ("uniformization_rate", 9.0)):
        with pytest.raises(AttributeError, match="make a new one"):
            setattr(maker("TandemFlex-v0").unwrapped, name, value)


def test_predict_names_for_env_which_settles_a_batch_of_indices():
    policy, env = solve(preset("paper")).policy, make(observation_mode="index")
    for observation in (np.array([0, 10]), np.zeros(4)):
        with pytest.raises(ValueError, match="for_env"):
            policy.predict(observation)
    assert policy.for_env(env).predict(np.array([0, 0]))[0].tolist() == [4, 4]
