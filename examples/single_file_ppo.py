"""Masked PPO in one file, on the vector environment, scored exactly.

python examples/single_file_ppo.py [preset] [steps]
"""

import sys

import gymnasium as gym
import torch
from gymnasium.wrappers.vector import NumpyToTorch
from torch import nn
from torch.distributions import Categorical

from tandem_agents import score

PRESET = sys.argv[1] if sys.argv[1:] else "solo"
STEPS = int(float(sys.argv[2])) if sys.argv[2:] else 1_000_000
COPIES, ROLLOUT, BATCH, EPOCHS = 256, 16, 1024, 2
RATE, GAMMA, LAMBDA, CLIP, ENTROPY = 3e-3, 0.99, 0.5, 0.2, 0.01

torch.manual_seed(0)
torch.set_num_threads(1)
options = {"preset": PRESET, "action_mode": "per_server", "reward": "progress", "max_episode_steps": -1}
envs = NumpyToTorch(gym.make_vec("TandemFlex-v0", COPIES, **options))  # no resets, so no ends to handle
seen, info = envs.reset(seed=0)
servers, choices = info["action_mask"].shape[1:]


def network(outputs):
    return nn.Sequential(
        nn.Linear(seen.shape[1], 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    )


def choice(observations, masks):
    logits = actor(observations).view(-1, servers, choices).masked_fill(masks == 0, -1e8)
    return Categorical(logits=logits, validate_args=False)


actor, critic = network(servers * choices), network(1)
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], RATE)
updates = STEPS // (COPIES * ROLLOUT)
for update in range(updates):
    optimizer.param_groups[0]["lr"] = RATE * (1 - update / updates)
    steps = []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            before, mask = seen, info["action_mask"]
            action = (drawn := choice(before, mask)).sample()
            seen, reward, _, _, info = envs.step(action)
            steps.append((before, mask, action, drawn.log_prob(action).sum(1), reward.float()))
        observations, masks, actions, log_probs, rewards = map(torch.stack, zip(*steps, strict=True))
        values = critic(torch.cat([observations, seen[None]])).squeeze(2)
        advantages = rewards - rewards.mean() + GAMMA * values[1:] - values[:-1]
        for t in reversed(range(ROLLOUT - 1)):
            advantages[t] += GAMMA * LAMBDA * advantages[t + 1]
    columns = (
        observations,
        masks,
        actions,
        log_probs,
        advantages / advantages.std(),
        advantages + values[:-1],
    )
    for _ in range(EPOCHS):
        for rows in torch.randperm(COPIES * ROLLOUT).split(BATCH):
            before, mask, action, old, advantage, target = (column.flatten(0, 1)[rows] for column in columns)
            drawn = choice(before, mask)
            ratio = (drawn.log_prob(action).sum(1) - old).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            error = (critic(before).squeeze(1) - target).square()
            optimizer.zero_grad()
            (error - gain - ENTROPY * drawn.entropy().sum(1)).mean().backward()
            optimizer.step()

result = score(gym.make("TandemFlex-v0", **options), actor, use_masking=True)
print(f"{result.ratio:.2%} of the optimum")
