"""What a release wrote must open in every later one. Add files for a new version; never rewrite these.

Every policy and agent here is optimal for the paper's example.
"""

import shutil
from pathlib import Path

import pytest

from tandem_agents import benchmark, load_agent, load_benchmark
from tandem_baselines import evaluate, load_policy
from tandem_env import Line, load_line, preset

STORED = Path(__file__).parent / "stored/version1"
LINE, OPTIMUM = preset("paper"), pytest.approx(0.847191011)


@pytest.mark.parametrize("suffix", ["csv", "json", "toml"])
def test_lines(suffix):
    expected = Line([[14, 9.5, 0, 0], [0, 11, 12.5, 8], [10, 0, 7.5, 13]], [2, 1, 3])
    assert load_line(STORED / f"shirts.{suffix}") == expected


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_policies(suffix):
    assert evaluate(LINE, load_policy(STORED / f"policy.{suffix}", LINE)).throughput == OPTIMUM


@pytest.mark.parametrize("algo", ["maskable_ppo", "ppo", "dqn", "tabular"])
def test_agents(algo):
    agent = load_agent(STORED / algo)
    assert (agent.line, agent.line.server_names) == (LINE, ("Zoë", "=B"))
    assert evaluate(LINE, agent).throughput == OPTIMUM


def test_a_benchmark_opens_and_can_be_extended(tmp_path):
    (run,) = load_benchmark(STORED / "benchmark").runs
    assert run["throughput"] == OPTIMUM
    folder = shutil.copytree(STORED / "benchmark", tmp_path / "copy")
    assert benchmark(["paper"], ["tabular:steps=100"], 1, out=folder, jobs=1).runs[0] == run
