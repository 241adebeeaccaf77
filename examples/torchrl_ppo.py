"""TorchRL's PPO with a mask for each server, scored exactly. It needs `pip install torchrl`.

python examples/torchrl_ppo.py [steps]
"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.data import Binary, Composite
from torchrl.envs import GymWrapper, default_info_dict_reader
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from tandem_agents import score

STEPS, ROLLOUT = int(float(sys.argv[1])) if sys.argv[1:] else 40_000, 1000

torch.manual_seed(0)
torch.set_num_threads(1)
options = {"preset": "solo", "action_mode": "per_server", "reward": "progress", "array_info": True}
line = gym.make("TandemFlex-v0", **options)
servers, choices = len(line.action_space.nvec), int(line.action_space.nvec[0])
env = GymWrapper(line, categorical_action_encoding=True)
masks = Composite(action_mask=Binary(shape=(servers, choices), dtype=torch.int8))
env.set_info_dict_reader(default_info_dict_reader(["action_mask"], masks))
env.set_seed(0)


class EachServer(MaskedCategorical):
    """The servers choose independently, so an assignment's log-probability is the sum of theirs."""

    def __init__(self, logits, mask):
        super().__init__(logits, mask=mask.bool())

    def log_prob(self, value):
        return super().log_prob(value).sum(-1)

    def entropy(self):
        return super().entropy().sum(-1)


network = MLP(line.observation_space.shape[0], (servers, choices), num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=EachServer,
    return_log_prob=True,
)
critic = ValueOperator(MLP(line.observation_space.shape[0], 1, num_cells=[64, 64]), ["observation"])
add_advantages = GAE(gamma=0.95, lmbda=0.3, value_network=critic, average_gae=True)
losses = ClipPPOLoss(actor, critic)
optimizer = torch.optim.Adam(losses.parameters(), 3e-3)
for _ in range(STEPS // ROLLOUT):
    with torch.no_grad():
        batch = add_advantages(env.rollout(ROLLOUT, actor))
    for _ in range(4):
        for rows in torch.randperm(ROLLOUT).split(250):
            loss = losses(batch[rows])
            optimizer.zero_grad()
            (loss["loss_objective"] + loss["loss_critic"] + loss["loss_entropy"]).backward()
            optimizer.step()

result = score(gym.make("TandemFlex-v0", **options), network, use_masking=True)
print(f"{result.ratio:.2%} of the optimum")
