"""Tiny tasks and recipes, and one policy that is trained once."""

import pytest

from pvstorage_agents.recipe import load_recipe
from pvstorage_agents.trainer import Training, train_seed
from pvstorage_env.task import load_task

TINY = {"envs": 4, "group": 2, "layers": [16], "batch_size": 128, "augment_days": 12}


@pytest.fixture(scope="session")
def task():
    return load_task(split="validation").select([10, 40, 70])


@pytest.fixture(scope="session")
def tiny(task):
    """Returns the inputs of a run of four rounds."""

    def training(algo="ppo", seed=0, **changes):
        # SAC's buffer wraps round before the run ends.
        own = {"updates": 1, "buffer_size": 900, "batch_size": 16} if "sac" in algo else {}
        own |= {"group": 1, "augment_days": 0} if "plain" in algo else {}
        recipe = load_recipe(algo, TINY | own | changes)
        return Training(task, task, recipe, seed, 4 * 4 * 96)

    return training


@pytest.fixture(scope="session")
def policy(tiny, tmp_path_factory):
    return train_seed(tiny(), tmp_path_factory.mktemp("policy"))
