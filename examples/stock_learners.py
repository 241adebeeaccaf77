"""Where a newcomer starts: the libraries' own defaults, on the environment's own defaults."""

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from tandem_agents import Learner


def stock(line, seed, masked):
    env = gym.make("tandem_env:TandemFlex-v0", line=line)
    return (MaskablePPO if masked else PPO)("MlpPolicy", env, seed=seed).learn(300_000)


ppo = Learner("stock PPO", stock, {"masked": False}, reward="departure", masked=False)
maskable_ppo = Learner("stock MaskablePPO", stock, {"masked": True}, reward="departure", masked=True)
