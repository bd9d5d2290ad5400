"""The envs' step rates against CartPole's, and their share of training time."""

import importlib.util
import logging
import time
from collections.abc import Callable, Iterator

import gymnasium
import numpy as np

from pvstorage_experiments.bench.result import Result, scaled

PLANTS = 1024
Rate = Callable[[], float]


def step_rates(effort: float) -> Iterator[Result]:
    """Yield each env's median ratio to CartPole, over rounds that alternate between the two."""
    cart, carts = _single("CartPole-v1"), _vector("CartPole-v1")
    for name, ours, theirs, target in (
        ("PVStorage-v0", _single("PVStorage-v0"), cart, 1.5),
        (f"Vector env of {PLANTS}", _vector("PVStorage-v0"), carts, 1.0),
        ("PVStorageRealistic-v0", _single("PVStorageRealistic-v0"), cart, 0.5),
    ):
        ours(), theirs()
        rates = np.array([(ours(), theirs()) for _ in range(scaled(41, effort))])
        detail = "{:,.0f} against {:,.0f} steps a second".format(*np.median(rates, axis=0))
        ratio = float(np.median(rates[:, 0] / rates[:, 1]))
        yield Result(f"{name} / CartPole-v1", ratio, "x", detail, at_least=target)


def training_share(effort: float) -> Iterator[Result]:
    """Yield the share of PPO's wall time that the env, its wrappers and the adapter take."""
    if importlib.util.find_spec("stable_baselines3") is None:
        logging.getLogger(__name__).warning("Skipping 'training': it needs the 'train' extra.")
        return
    from pvstorage_agents.timing import env_share_of_training

    rounds = scaled(20, effort)
    share = 100 * env_share_of_training(rounds=rounds)
    detail = f"over {rounds} rounds of the default recipe"
    yield Result("Env and adapter in PPO's wall time", share, "%", detail, at_most=10)


# Actions are drawn beforehand: Box.sample alone takes longer than a step.
def _single(name: str) -> Rate:
    env = gymnasium.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(96 * 40)]

    def rate() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions) / (time.perf_counter() - start)

    return rate


def _vector(name: str) -> Rate:
    envs = gymnasium.make_vec(name, PLANTS, "vector_entry_point")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(97 * 3)]

    def rate() -> float:
        start = time.perf_counter()
        for action in actions:
            envs.step(action)
        return PLANTS * len(actions) / (time.perf_counter() - start)

    return rate
