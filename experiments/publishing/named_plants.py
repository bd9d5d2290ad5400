"""The tuned MILP on plants that are hard for a model which follows the mean SOC."""

from pathlib import Path
from typing import Any

from pvstorage_env.config import load_config
from pvstorage_experiments.publishing.pages import amount, share, table
from pvstorage_experiments.statistics import ratio_interval
from pvstorage_experiments.studies.trials import MILP_AND_RIVALS, Trial, sweep

DAYS = 30
_WHOLE_RANGE = {"soc_min": 0, "soc_max": 1, "bms_min": 0, "bms_max": 1}
# These are changes to the preset `paper`. The first plant's time is the unit of the others'.
PLANTS: dict[str, dict[str, Any]] = {
    "The paper's plant": {},
    "A SOC band of 40 to 60%": {"battery": {"soc_min": 0.4, "soc_max": 0.6}},
    "14 MW and 3.5 MWh": {"battery": {"energy_mwh": 3.5}},
    "Starts full, at 90%": {"battery": {"soc_initial": 0.9}},
    "Starts full, with a band of 0 to 100%": {"battery": _WHOLE_RANGE | {"soc_initial": 1.0}},
    "An export limit of 25 MW": {"grid": {"export_limit_mw": 25}},
}


def named_plants(folder: Path, workers: int | None, days: int = DAYS) -> str:
    """Return a table of each plant's added value, and of the MILP's share, fallbacks and time."""
    plants = (Trial(load_config(changes), days) for changes in PLANTS.values())
    results = sweep(plants, MILP_AND_RIVALS, folder, workers)
    usual_s, rows = results[0]["milp"].seconds, []
    for title, result in zip(PLANTS, results, strict=True):
        rule, milp, sdp = result.values()
        added = [amount(one.values.mean()) for one in (rule, milp, sdp)]
        of_sdp = share(ratio_interval(milp.values, sdp.values))
        rows.append([title, *added, of_sdp, str(milp.fallbacks), f"{milp.seconds / usual_s:.1f}"])
    header = ("Plant", "`rule`", "`milp`", "`sdp`", "`milp` / `sdp`", "Fallbacks", "Relative time")
    return table(header, rows)
