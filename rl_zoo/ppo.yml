# ppo-plain for RL Zoo. A test keeps these values equal to those in agents/recipes.toml.
PVStorageMarket-v0: &plain
  policy: MlpPolicy
  normalize: true
  n_timesteps: 10000000
  n_envs: 256
  n_steps: 96
  batch_size: 1024
  n_epochs: 2
  learning_rate: lin_0.001
  gamma: 0.99
  gae_lambda: 0.7
  clip_range: 0.2
  policy_kwargs: "dict(net_arch=[64, 64], activation_fn=nn.ReLU, log_std_init=-1.204)"

PVStorage-v0: *plain
PVStorageWeek-v0: *plain
PVStorageSpikes-v0: *plain
PVStorageShift-v0: *plain
