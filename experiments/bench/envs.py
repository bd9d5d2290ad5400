"""The envs' step rates against CartPole's, and what offers add to them."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from pvstorage_env import ENV_IDS, PVStorageVectorEnv, load_config
from pvstorage_env.data.days import STEPS
from pvstorage_env.offering.env import PVStorageOfferVectorEnv
from pvstorage_env.offering.steps import HOURS
from pvstorage_experiments.bench.result import Result, scaled
from pvstorage_experiments.bench.timing import Case, compared, in_turns, seconds_of

PLANTS = 1024

logger = logging.getLogger(__name__)


def step_rates(effort: float) -> Iterator[Result]:
    """Yield each env's steps a second over CartPole's, and those of two threads over one."""
    paper, market, week = (ENV_IDS[preset] for preset in ("paper", "market", "week"))
    cart, one, fine = _single("CartPole-v1"), _single(market), _vector(market)
    for name, ours, theirs, rounds, target in (
        (f"{paper} / CartPole-v1", _single(paper), cart, 41, 2.0),
        (f"Vector env of {PLANTS} / CartPole-v1", _vector(paper), _vector("CartPole-v1"), 41, 1.5),
        (f"{market} / CartPole-v1", one, cart, 21, 0.8),
        (f"{PLANTS} market plants / a single CartPole-v1", fine, cart, 11, 8.0),
        (f"{PLANTS} market plants, two threads / one", _vector(market, 2), fine, 11, 1.7),
        (f"{week} / {market}", _single(week), one, 21, 0.9),
        (f"{PLANTS} week plants / market plants", _vector(week), fine, 15, 0.9),
    ):
        ratio, *rates = compared(ours, theirs, scaled(rounds, effort))
        detail = "{:,.0f} against {:,.0f} steps a second".format(*rates)
        yield Result(name, ratio, "x", detail, at_least=target)


def market_rate(rounds: int) -> float:
    """Return the steps a second of a vector env of market plants."""
    return float(np.median(in_turns([_vector(ENV_IDS["market"])], rounds)))


def offer_days(effort: float) -> Iterator[Result]:
    """Yield the time of a day in the offer env over that of a day which is only operated."""
    from pvstorage_agents.saved import shipped_path

    for preset in ("paper", "market"):
        if not shipped_path("ppo", load_config(preset)).is_dir():
            logger.warning("Skipping the offer env under %s, which has no shipped ppo.", preset)
            continue
        ratio, *seconds = compared(*_offered_and_operated(preset), scaled(5, effort))
        name = f"{PLANTS} offer days / operated days, time, {preset}"
        detail = "{:.2f} against {:.2f} s, with ppo as the operator".format(*seconds)
        yield Result(name, ratio, "x", detail, at_most=2)


def _offered_and_operated(preset: str) -> tuple[Case, Case]:
    offers = PVStorageOfferVectorEnv(PLANTS, preset, operator="ppo")
    plants = PVStorageVectorEnv(PLANTS, task=offers.task)
    offers.reset(seed=0), plants.reset(seed=0), offers.action_space.seed(0)
    actions = [offers.action_space.sample() for _ in range(HOURS)]

    def offered() -> None:
        offers.reset()
        for action in actions:
            offers.step(action)

    def operated() -> None:
        observations, _ = plants.reset()
        for _ in range(STEPS):
            observations = plants.step(offers.operator.predict(observations)[0])[0]

    return partial(seconds_of, offered), partial(seconds_of, operated)


# Actions are drawn beforehand: Box.sample alone takes longer than a step.
def _single(name: str) -> Case:
    env = gymnasium.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS * 20)]

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return lambda: len(actions) / seconds_of(play)


def _vector(name: str, threads: int = 1) -> Case:
    options: dict[str, Any] = {"threads": threads} if threads > 1 else {}
    envs = gymnasium.make_vec(name, PLANTS, "vector_entry_point", **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(STEPS + 1)]

    def play() -> None:
        for action in actions:
            envs.step(action)

    return lambda: PLANTS * len(actions) / seconds_of(play)
