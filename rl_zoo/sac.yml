# sac-plain for RL Zoo. A test keeps these values equal to those in agents/recipes.toml.
PVStorageMarket-v0: &plain
  policy: MlpPolicy
  normalize: true
  n_timesteps: 2000000
  n_envs: 128
  learning_starts: 12288
  buffer_size: 300000
  batch_size: 256
  gradient_steps: 1
  learning_rate: lin_0.001
  gamma: 0.95
  tau: 0.02
  ent_coef: auto_0.05
  policy_kwargs: "dict(net_arch=[64, 64], activation_fn=nn.ReLU)"

PVStorage-v0: *plain
PVStorageWeek-v0: *plain
PVStorageSpikes-v0: *plain
PVStorageShift-v0: *plain
