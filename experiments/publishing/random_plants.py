"""Whether `milp` holds as the reference on plants that are drawn at random."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvstorage_baselines.dp.bellman import is_exact
from pvstorage_env.config import BASE_PRESETS, Config, load_config
from pvstorage_experiments.publishing.pages import amount, table
from pvstorage_experiments.statistics import mean_interval
from pvstorage_experiments.studies.trials import MILP_AND_RIVALS, Trial, TrialResult, sweep

PLANTS, DAYS, SEED = 60, 8, 0
NARROWEST_BAND = 0.1
VARIANTS = MILP_AND_RIVALS | {"forecast": {"planner": "forecast"}}
TABLE_DEPTHS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.0)


class _Played(NamedTuple):
    preset: str
    config: Config
    rule: TrialResult
    milp: TrialResult
    sdp: TrialResult
    forecast: TrialResult

    @property
    def sdp_is_exact(self) -> bool:
        return is_exact(self.config, fine_agc=self.config.regulation.signal == "two_second")

    @property
    def share(self) -> float:
        """The MILP's share of `sdp`. It is below 1 whenever the MILP earns less, even at a loss."""
        milp, sdp = self.milp.values.mean(), self.sdp.values.mean()
        return float(1 + (milp - sdp) / max(abs(sdp), 1e-9))


def random_plants(folder: Path, workers: int | None, count: int = PLANTS, days: int = DAYS) -> str:
    """Return a table of how `milp` does beside `rule`, `sdp` and `milp@forecast`."""
    plants = draw_plants(count)
    results = sweep((Trial(config, days) for _, config in plants), VARIANTS, folder, workers)
    played = [
        _Played(preset, config, **result)
        for (preset, config), result in zip(plants, results, strict=True)
    ]
    groups = {f"`{name}`": [one for one in played if one.preset == name] for name in BASE_PRESETS}
    header = (
        "Preset", "Plants", "Fallbacks", "Clearly below `rule`", "Clearly below `milp@forecast`",
        "Clearly below `sdp`", "Clearly above an exact `sdp`", "Median share of `sdp`",
        "Worst share",
    )  # fmt: skip
    rows = [[name, *_cells(group)] for name, group in (groups | {"All": played}).items() if group]
    return f"{table(header, rows)}\n\n{_described(min(played, key=lambda one: one.share))}"


def _cells(group: list[_Played]) -> list[str]:
    shares = [one.share for one in group]
    exact = [one for one in group if one.sdp_is_exact]
    return [
        str(len(group)),
        str(sum(one.milp.fallbacks for one in group)),
        str(sum(_clearly_below(one.milp, one.rule) for one in group)),
        str(sum(_clearly_below(one.milp, one.forecast) for one in group)),
        str(sum(_clearly_below(one.milp, one.sdp) for one in group)),
        f"{sum(_clearly_below(one.sdp, one.milp) for one in exact)} of {len(exact)}",
        f"{np.median(shares):.1%}",
        f"{min(shares):.1%}",
    ]


def _clearly_below(one: TrialResult, other: TrialResult) -> bool:
    return mean_interval(one.values - other.values).high < 0


def _described(worst: _Played) -> str:
    battery, limit_mw = worst.config.battery, worst.config.grid.export_limit_mw
    limit = "no export limit" if limit_mw is None else f"an export limit of {limit_mw:g} MW"
    milp, sdp = (amount(one.values.mean()) for one in (worst.milp, worst.sdp))
    return (
        f"The worst plant has {battery.power_mw:g} MW, {battery.energy_mwh:g} MWh, a SOC band of "
        f"{100 * battery.soc_min:.0f} to {battery.soc_max:.0%} and {limit}, under "
        f"`{worst.preset}`. There `milp` adds {milp} a day, and `sdp` adds {sdp}."
    )


def draw_plants(count: int = PLANTS, seed: int = SEED) -> list[tuple[str, Config]]:
    """Return plants with the names of their presets, which take turns."""
    random, presets = np.random.RandomState(seed), list(BASE_PRESETS)
    names = [presets[number % len(presets)] for number in range(count)]
    return [(name, _draw(load_config(name), random)) for name in names]


def _draw(preset: Config, random: np.random.RandomState) -> Config:
    pv_mw, usual = preset.pv.capacity_mw, preset.battery
    size, hours = np.exp(random.uniform(np.log([0.1, 0.25]), np.log([2, 8])))
    width = random.uniform(NARROWEST_BAND, 1)
    low = random.uniform(0, 1 - width)
    # A sixth of the plants start empty, and a sixth start full.
    start = low + width * np.clip(random.uniform(-0.25, 1.25), 0, 1)
    battery = {
        "power_mw": size * pv_mw,
        "energy_mwh": size * pv_mw * hours,
        "soc_min": low,
        "soc_max": low + width,
        "soc_initial": start,
        "bms_min": min(low, usual.bms_min),
        "bms_max": max(low + width, usual.bms_max),
    }
    limit_mw, limited = round(random.uniform(0.4, 1.2) * pv_mw), random.uniform() < 0.5
    own_table, odd_prices = random.uniform(size=2) < 0.5
    return preset.replace(
        {
            "ageing": _draw_cycle_life(random) if own_table else {},
            "regulation": _draw_prices(preset, random) if odd_prices else {},
            "battery": {key: round(float(value), 2) for key, value in battery.items()},
            "grid": {"export_limit_mw": limit_mw if limited else None},
        }
    )


def _draw_cycle_life(random: np.random.RandomState) -> dict[str, Any]:
    """A data sheet's table. Below an exponent of 1, shallow cycles wear most for each MWh."""
    depths = np.sort(random.choice(TABLE_DEPTHS, random.randint(2, 7), replace=False))
    full_cycles, exponent = random.uniform(3000, 10_000), np.exp(random.uniform(-0.7, 0.7))
    cycles = full_cycles * depths**-exponent * random.uniform(0.85, 1.15, len(depths))
    table = zip(depths.tolist(), np.sort(cycles)[::-1].round().tolist(), strict=True)
    return {"cycle_life": list(table), "life_scale": 1.0}


def _draw_prices(preset: Config, random: np.random.RandomState) -> dict[str, Any]:
    """Reserve that is sold a day ahead, at prices and a fine far from the preset's."""
    usual = preset.regulation.capacity_price
    capacity, mileage = random.choice([0, 0.1, 0.3, 1, 3, 10], 2)
    return {
        "commitment": "day_ahead",
        "capacity_price": round(float(capacity * usual), 2),
        # A step's mileage is about 5, so the two prices pay alike.
        "mileage_price": round(float(mileage * usual / 5), 2),
        "shortfall_factor": float(random.choice([0, 0.3, 1, 3, 10])),
    }
