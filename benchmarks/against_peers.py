"""Each section times us and a peer in turn, in this process, and yields rows of the table."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any

import ciw
import gymnasium as gym
import mdpsolver
import mdptoolbox.mdp
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper

from tandem_agents import TandemFlexVecEnv
from tandem_baselines import evaluate, last_station_policy, simulate, solve
from tandem_env import Line, ModelArrays, model_arrays

Rows = Iterator[list[str]]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def best_times(*works: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Alternating, so that a slow moment of the machine hits both."""
    return list(np.min([[timed(work)[0] for work in works] for _ in range(repeats)], axis=0))


def agree(ours: float, theirs: float, tolerance: float, what: str) -> None:
    if not abs(ours - theirs) <= tolerance:
        raise SystemExit(f"{what} disagree: {ours} and {theirs}")


def solvers() -> Rows:
    for buffers in ((10, 10), (3, 3, 3, 3), (100, 100)):
        random = np.random.default_rng(0)
        lines = [Line(random.uniform(0.5, 2.5, (2, len(buffers) + 1)), buffers) for _ in range(10)]
        ours, first, second = [], [], []
        for line in lines:
            best, model = solve(line), model_arrays(line)
            ours.append(best_times(partial(solve, line), repeats=3)[0])
            lists = _as_lists(model)
            seconds, choices = min(_mdpsolver(lists) for _ in range(3))
            first.append(seconds)
            actions = [np.flatnonzero(allowed)[k] for allowed, k in zip(model.mask, choices, strict=True)]
            table = dict(zip(map(tuple, model.states.tolist()), model.assignments[actions], strict=True))
            agree(best.throughput, evaluate(line, table.get).throughput, 1e-6, "solve and mdpsolver")
            if line.n_states < 2000:  # its input check builds dense matrices
                seconds, reward = _pymdptoolbox(model)
                second.append(seconds)
                agree(best.throughput, reward * model.uniformization_rate, 1e-6, "solve and pymdptoolbox")
        for peer, times in (("mdpsolver", first), ("pymdptoolbox", second)):
            if times:
                us, them = 1e3 * geometric_mean(ours), 1e3 * geometric_mean(times)
                work = f"`solve`, buffers {buffers}, {lines[0].n_states:,} states"
                yield [work, f"{us:.3g} ms", f"{peer} {them:,.1f} ms", f"{them / us:.0f}x"]


def _as_lists(model: ModelArrays) -> dict[str, list[Any]]:
    """Only the non-idling actions, which is all that we search too."""
    rows = [matrix.tolil() for matrix in model.transitions]
    allowed = [np.flatnonzero(mask) for mask in model.mask]
    return {
        "rewards": [model.rewards[s, actions].tolist() for s, actions in enumerate(allowed)],
        "tranMatProbs": [[rows[a].data[s] for a in actions] for s, actions in enumerate(allowed)],
        "tranMatColumns": [[rows[a].rows[s] for a in actions] for s, actions in enumerate(allowed)],
    }


def _mdpsolver(lists: dict[str, list[Any]]) -> tuple[float, list[int]]:
    peer = mdpsolver.model()
    peer.mdp(**lists)
    seconds, _ = timed(
        partial(peer.solve, algorithm="mpi", tolerance=1e-8, criterion="average", parallel=False)
    )
    return seconds, peer.getPolicy()


def _pymdptoolbox(model: ModelArrays) -> tuple[float, float]:
    with warnings.catch_warnings(action="ignore"):
        peer = mdptoolbox.mdp.RelativeValueIteration(model.transitions, model.rewards, 1e-8, 10**6)
    return timed(peer.run)[0], peer.average_reward


def _stepper(env: Any, steps: int) -> Callable[[], None]:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 100))] * (steps // 100)
    resets_itself = isinstance(env, gym.vector.VectorEnv)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return run


def _step_row(work: str, make: Callable[[str], Any], steps: int, copies: int) -> Rows:
    times = best_times(*(_stepper(make(name), steps) for name in ("TandemFlex-v0", "CartPole-v1")))
    us, them = (steps * copies / seconds / 1e6 for seconds in times)
    yield [work, f"{us:.3g}M steps/s", f"CartPole-v1 {them:.3g}M", f"{us / them:.1f}x"]


def simulators() -> Rows:
    rates, buffers = [1.0, 1.1, 1.2], [2, 2]
    line = Line(np.diag(rates), buffers)
    policy = last_station_policy(line)
    exact = evaluate(line, policy).throughput
    simulate(line, policy)
    seconds, estimate = timed(partial(simulate, line, policy, jobs=10_000_000))
    agree(estimate.throughput, exact, 0.002, "simulate and evaluate")

    # A loop with more jobs than the line can hold is an endless supply that costs Ciw no arrivals.
    jobs, horizon = 12, 10_000
    peer_seconds, finished = 0.0, 0
    for seed in range(5):
        ciw.seed(seed)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Sequential([0.0, float("inf")]), None, None],
            batching_distributions=[ciw.dists.Deterministic(size) for size in (jobs, 1, 1)],
            service_distributions=[ciw.dists.Exponential(rate) for rate in rates],
            routing=[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]],
            number_of_servers=[1, 1, 1],
            queue_capacities=[float("inf"), *buffers],
        )
        peer = ciw.Simulation(network)
        peer_seconds += timed(partial(peer.simulate_until_max_time, horizon))[0]
        finished += sum(record.node == 3 for record in peer.get_all_records())
    agree(finished / (5 * horizon), exact, 0.015, "Ciw and evaluate")
    us, them = 3 * estimate.jobs / seconds, 3 * finished / peer_seconds
    yield [
        "`simulate`, 3 dedicated stations",
        f"{us / 1e6:.3g}M completions/s",
        f"Ciw {them:,.0f}",
        f"{us / them:.0f}x",
    ]


class _Stopwatch(VecEnvWrapper):
    seconds = rewards = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        seconds, result = timed(self.venv.step_wait)
        self.seconds += seconds
        self.rewards += float(result[1].sum())
        return result

    def env_method(self, *args: Any, **kwargs: Any) -> Any:
        seconds, result = timed(partial(self.venv.env_method, *args, **kwargs))
        self.seconds += seconds
        return result


def rollouts() -> Rows:
    watches = []
    for env in (TandemFlexVecEnv(num_envs=256), DummyVecEnv([partial(gym.make, "TandemFlex-v0")] * 256)):
        model = MaskablePPO(
            "MlpPolicy", watch := _Stopwatch(env), n_steps=256, batch_size=4096, n_epochs=1, seed=0
        )
        model.learn(1)
        watch.seconds = 0.0
        model.learn(4 * 256 * 256, reset_num_timesteps=False)
        watches.append(watch)
    agree(watches[0].rewards, watches[1].rewards, 0, "the two rollouts")
    us, them = (1e6 * watch.seconds / (4 * 256) for watch in watches)
    work = "MaskablePPO rollouts, 256 copies: step and masks"
    yield [work, f"{us:.0f} µs a step", f"`DummyVecEnv` {them:,.0f} µs", f"{them / us:.0f}x"]


SECTIONS: dict[str, Callable[[], Rows]] = {
    "solve": solvers,
    "step": partial(_step_row, "`gym.make(...).step`", gym.make, 50_000, 1),
    "vector": partial(
        _step_row, "`gym.make_vec(..., 4096).step`", partial(gym.make_vec, num_envs=4096), 1100, 4096
    ),
    "simulate": simulators,
    "rollouts": rollouts,
}
