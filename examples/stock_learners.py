"""Where a newcomer starts: the libraries' own settings, on the environment's own observations and reward."""

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from tandem_agents import Learner, TandemFlexVecEnv

COPIES = 16


def stock(line, seed, masked, steps=1_000_000):
    # For speed alone: the usual rollout of 2,048 steps comes from several copies, and torch skips its checks.
    torch.distributions.Distribution.set_default_validate_args(False)
    model = (MaskablePPO if masked else PPO)(
        "MlpPolicy",
        TandemFlexVecEnv(line, COPIES),
        n_steps=2048 // COPIES,
        policy_kwargs={"optimizer_kwargs": {"eps": 1e-5, "fused": True}},
        seed=seed,
    )
    return model.learn(steps)


ppo = Learner("stock PPO", stock, {"masked": False}, reward="departure", masked=False)
maskable_ppo = Learner("stock MaskablePPO", stock, {"masked": True}, reward="departure", masked=True)
