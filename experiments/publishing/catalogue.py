"""Every published table by the name that marks its place in the pages."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pvstorage_env.errors import InputError
from pvstorage_experiments.publishing import (
    forecasts,
    learning,
    pages,
    policies,
    shipping,
    speed,
    studies,
)
from pvstorage_experiments.publishing.named_plants import named_plants
from pvstorage_experiments.publishing.published_runs import MissingData, PublishedRuns
from pvstorage_experiments.publishing.random_plants import random_plants
from pvstorage_experiments.publishing.remedies import remedies
from pvstorage_experiments.publishing.weeks import weeks


def _trials(make: Callable[[Path, int | None], str], runs: PublishedRuns) -> str:
    return make(runs.folder / "trials", runs.workers)


TABLES: dict[str, Callable[[PublishedRuns], str]] = {
    "markets": forecasts.markets,
    "forecast-errors": forecasts.errors,
    "headline": policies.headline,
    "baselines": policies.baselines,
    "offers": policies.offers,
    "weeks": weeks,
    "agents": learning.agents,
    "ledger": learning.ledger,
    "training-costs": learning.costs,
    "levers": learning.levers,
    "named-plants": partial(_trials, named_plants),
    "random-plants": partial(_trials, random_plants),
    "remedies": partial(_trials, remedies),
    "studies": studies.reproduction,
    "speed": speed.speed,
}
# Scripts written for version 0.1 may still name these.
RETIRED = (
    *("gains", "forecast-value", "agent-plants", "units", "default-ppo"),
    *(f"results-{one}" for one in ("belgium", "ercot", "china", "market", "realistic", "paper")),
)


def publish(runs: PublishedRuns, names: str, root: Path, ship: bool = False) -> Iterator[str]:
    """Write the named tables into the pages under `root`, and yield a line about each."""
    wanted, places = _chosen(names), pages.places(root)
    if unmade := sorted(places.keys() - TABLES.keys()):
        raise InputError(f"{places[unmade[0]][0]}: no command makes the table '{unmade[0]}'")
    if runs.real and not runs.real.is_dir():
        raise InputError(f"{runs.real}: is not a folder")
    if ship:
        yield from shipping.ship(runs)
    yield from (f"The table {name} is no longer published" for name in wanted if name in RETIRED)
    for name in (name for name in wanted if name in places):
        try:
            text = TABLES[name](runs)
        except MissingData as missing:
            yield f"Left {name} as it is, since it needs {missing}"
            continue
        for page in places[name]:
            pages.fill(page, name, text)
        yield f"Wrote {name} into {' and '.join(map(str, places[name]))}"


def _chosen(names: str) -> list[str]:
    wanted = [name.strip().lower() for name in names.split(",") if name.strip()]
    if wanted == ["all"]:
        return list(TABLES)
    if unknown := [name for name in wanted if name not in (*TABLES, *RETIRED)]:
        raise InputError(f"table '{unknown[0]}' is not one of {', '.join(TABLES)}")
    return wanted
