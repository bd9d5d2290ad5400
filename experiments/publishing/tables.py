"""Every published table by the name that marks its place in the pages."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pvstorage_env.errors import InputError
from pvstorage_experiments import bench
from pvstorage_experiments.bench.tables import speed_tables
from pvstorage_experiments.publishing import (
    benchmarks,
    forecasts,
    learning,
    pages,
    shipping,
    studies,
)
from pvstorage_experiments.publishing.named_plants import named_plants
from pvstorage_experiments.publishing.random_plants import random_plants
from pvstorage_experiments.publishing.remedies import remedies
from pvstorage_experiments.publishing.workshop import MARKETS, MissingData, Workshop


def _speed(workshop: Workshop) -> str:
    path = workshop.folder / "bench.json"
    if not path.exists():
        if workshop.earlier is None:
            raise MissingData("a checkout of the first release in --earlier")
        bench.measure(bench.PARTS, 1.0, workshop.earlier, path, lambda _: None)
    return speed_tables(json.loads(path.read_bytes()))


def _trials(make: Callable[[Path, int | None], str], workshop: Workshop) -> str:
    return make(workshop.folder / "trials", workshop.workers)


TABLES: dict[str, Callable[[Workshop], str]] = {
    "markets": forecasts.markets,
    "forecast-errors": forecasts.errors,
    **{f"results-{one.name}": partial(benchmarks.policies, market=one) for one in MARKETS},
    "headline": benchmarks.headline,
    "gains": benchmarks.gains,
    "ledger": benchmarks.ledger,
    "forecast-value": forecasts.value,
    "training-costs": learning.costs,
    "agent-plants": learning.plants,
    "units": learning.units,
    "default-ppo": learning.default_ppo,
    "levers": learning.levers,
    "named-plants": partial(_trials, named_plants),
    "random-plants": partial(_trials, random_plants),
    "remedies": partial(_trials, remedies),
    "studies": studies.reproduction,
    "speed": _speed,
}


def publish(workshop: Workshop, names: str, root: Path, ship: bool = False) -> Iterator[str]:
    """Write the named tables into the pages under `root`, and yield a line about each."""
    wanted, places = _chosen(names), pages.places(root)
    if unmade := sorted(places.keys() - TABLES.keys()):
        raise InputError(f"{places[unmade[0]][0]}: no command makes the table '{unmade[0]}'")
    if workshop.real and not workshop.real.is_dir():
        raise InputError(f"{workshop.real}: is not a folder")
    for folder in shipping.ship(workshop) if ship else ():
        yield f"Shipped {folder}"
    for name in (name for name in wanted if name in places):
        try:
            text = TABLES[name](workshop)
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
    if unknown := [name for name in wanted if name not in TABLES]:
        raise InputError(f"table '{unknown[0]}' is not one of {', '.join(TABLES)}")
    return wanted
