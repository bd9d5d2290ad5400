import copy

import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import SAC

from pvstorage_agents.grouped import GroupedReplay, GroupedRollouts
from pvstorage_agents.learner import SacLearner
from pvstorage_env.encoding import fit_encoding

BOX = spaces.Box(-99, 99, (1,))


def test_luck_that_a_group_shares_leaves_the_advantages():
    buffer = GroupedRollouts(1, BOX, BOX, n_envs=4, group=2)
    buffer.rewards[0] = np.array([50, 50, -20, -20]) + [1, 0, 0, 3]
    buffer.compute_returns_and_advantage(torch.zeros(4), np.ones(4, bool))
    assert buffer.advantages.tolist() == [[1, -1, -3, 3]]
    assert buffer.returns.tolist() == [[51, 50, -20, -17]]


def test_replay_samples_whole_groups_from_what_is_filled():
    buffer = GroupedReplay(40, BOX, BOX, "cpu", 4, group=2, handle_timeout_termination=False)
    for step in range(3):
        ids = 10.0 + 4 * step + np.arange(4)
        buffer.add(ids[:, None], ids[:, None] + 0.5, -ids[:, None], 2 * ids, np.zeros(4), [])
    batch = buffer.sample(400)
    ids = batch.observations.view(-1, 2)
    assert set(map(tuple, ids.tolist())) == {(first, first + 1) for first in range(10, 22, 2)}
    assert torch.equal(batch.next_observations, batch.observations + 0.5)
    assert torch.equal(batch.actions, -batch.observations)
    assert torch.equal(batch.rewards, 2 * batch.observations)


@pytest.mark.parametrize(("weight", "alike"), [(1, True), (0.05, False)])
def test_a_shared_weight_of_one_gives_sb3s_own_update(task, tiny, weight, alike):
    recipe = tiny("sac", shared_weight=weight, critics=2).recipe
    learner = SacLearner(task, fit_encoding(task), recipe, seed=0)
    learner.play_round(0, 0.0)
    model = learner.model
    start, batch = copy.deepcopy(model.get_parameters()), model.replay_buffer.sample(16)
    model.replay_buffer.sample = lambda *_, **__: batch
    # The two draw their noise in another order, so give every draw the same.
    own = model.actor.action_log_prob
    model.actor.action_log_prob = lambda seen: (torch.manual_seed(0), own(seen))[1]
    results = []
    for train in (type(model).train, SAC.train):
        model.set_parameters(copy.deepcopy(start))
        train(model, 1, 16)
        results.append(torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach())
    assert torch.allclose(*results, atol=1e-5) == alike
