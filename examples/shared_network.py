"""One network for all the servers, trained by Stable-Baselines3's PPO through SuperSuit.

python examples/shared_network.py [steps] [preset] [line or local]
"""

import sys

import supersuit
from stable_baselines3 import PPO

from tandem_agents import score
from tandem_env import parallel_env

steps, name, view = [*sys.argv[1:], *("6e5", "solo", "line")[len(sys.argv) - 1 :]]
env = parallel_env(preset=name, view=view, identity=True, flat=True, reward="progress")
copies = supersuit.concat_vec_envs_v1(
    supersuit.pettingzoo_env_to_vec_env_v1(env), 8, base_class="stable_baselines3"
)
copies.seed = lambda seed: copies.venv.reset(seed=seed)  # SuperSuit's own has nothing to call
model = PPO("MlpPolicy", copies, lambda left: 3e-3 * left, 128, 512, 4, gae_lambda=0.5, ent_coef=0.01, seed=0)
model.learn(int(float(steps)))
print(f"{score(env, model).ratio:.2%} of the optimum")
