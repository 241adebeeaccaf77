"""A PPO critic beside the true values of its own policy, and its episode returns under their exact ceiling.

python examples/true_values.py [steps] [picture]
"""

import sys

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecMonitor

from tandem_agents import TandemFlexVecEnv, as_policy
from tandem_baselines import episode_return, value_table
from tandem_env import preset

STEPS, GAMMA, COPIES, ROUNDS = int(float(sys.argv[1])) if sys.argv[1:] else 720_000, 0.99, 32, 15
line = preset("solo")
envs = VecMonitor(TandemFlexVecEnv(line, COPIES, seed=0))
settings = {"learning_rate": 2e-3, "n_steps": 125, "batch_size": 1000, "n_epochs": 3, "gae_lambda": 0.9}
model = MaskablePPO("MlpPolicy", envs, gamma=GAMMA, stats_window_size=COPIES, seed=0, **settings)
model.set_logger(Logger(None, []))

steps, sampled, exact = [], [], []
for _ in range(ROUNDS):
    model.learn(STEPS // ROUNDS, reset_num_timesteps=False)
    policy = as_policy(line, model, deterministic=False)  # the critic is of the policy that samples
    steps.append(model.num_timesteps)
    sampled.append([episode["r"] for episode in model.ep_info_buffer])
    exact.append(episode_return(line, 1000, policy))

table, ceiling, env = (
    value_table(line, policy, GAMMA),
    episode_return(line, 1000),
    gym.make("TandemFlex-v0", line=line),
)
observations = np.array([env.reset(options={"state": state})[0] for state in table.states])
critic = model.policy.predict_values(torch.as_tensor(observations)).detach().numpy().ravel()
visits = value_table(line, policy).occupancy
print(f"the critic is off by {np.sqrt(visits @ (critic - table.values) ** 2):.2f} jobs (root mean square)")
print(f"an episode earns {exact[-1]:.1f} of {ceiling:.1f}, {exact[-1] / ceiling:.2%} of the optimum")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.axline((table.values.mean(),) * 2, slope=1, color="grey", linewidth=1)
left.scatter(table.values, critic, 4 + 3000 * visits, alpha=0.5)
left.set(xlabel="true value, in jobs", ylabel="the critic's value", title="Each state, sized by its visits")
for step, returns in zip(steps, sampled, strict=True):
    dots = right.scatter([step] * len(returns), returns, 6, color="grey", alpha=0.4)
dots.set_label("sampled episodes")
right.plot(steps, exact, label="exact mean")
right.axhline(ceiling, color="black", linestyle="--", label="best possible mean")
right.set(xlabel="training steps", ylabel="jobs in 1,000 steps", title="Episode returns")
right.legend(loc="lower right")
figure.savefig(sys.argv[2] if sys.argv[2:] else "true-values.png", dpi=100)
