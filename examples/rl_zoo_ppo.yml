# RL Zoo settings for PPO on the default line. docs/guides/recipes.md has the command.
TandemFlex-v0:
  policy: MlpPolicy
  n_timesteps: !!float 3e5
  n_envs: 16
  n_steps: 256
  batch_size: 512
  n_epochs: 4
  gamma: 0.99
  gae_lambda: 0.8
  learning_rate: lin_3e-3
  ent_coef: 0.01
