"""Options that several commands share. A command gives the default: `data: Data = None`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

# These are for `--help`, which importing the registries would delay by a second. A test holds them
# to the registries.
BASELINES = (
    "idle, no-battery, rule, milp, milp-deterministic, milp-robust, milp-paper, dp, sdp, oracle"
)
PLANNERS = (
    "forecast, milp, milp-fitted, milp-deterministic, milp-robust, milp-paper, "
    "milp-paper-robust, no-battery"
)
ALGORITHMS = "ppo-net, sac-net, ppo-plain, sac-plain, ppo-dp, sac-dp, ppo, sac"
PRESETS = "paper, realistic, market, week, spikes, shift"
TASKS = "paper, market, week, spikes, shift, offer, belgium"
PLANNER_FORMS = f"{PLANNERS}, the shipped ppo, a training folder or my_module:make_planner"

Data = Annotated[
    Path | None,
    Option("--data", metavar="FILE", help="A tidy CSV. Default: the built-in synthetic days."),
]
Agc = Annotated[
    Path | None,
    Option("--agc", metavar="PATH", help="A file or folder of recorded AGC."),
]
Config = Annotated[
    str | None,
    Option("--config", metavar="NAME|FILE", help=f"{PRESETS}, or a TOML file. Default: paper."),
]
Split = Annotated[
    str,
    Option("--split", metavar="NAME", parser=str.lower, help="train, validation, test or all."),
]
Days = Annotated[
    int | None,
    Option("--days", metavar="N", min=1, help="Only N days, spread evenly over the split."),
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Workers = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="Processes. Default: up to one for each core."),
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Send the jobs to this Dask scheduler."),
]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress bar.")]


def _note_earlier(checkout: Path | None) -> None:
    if checkout is not None:
        echo("--earlier is ignored. To compare versions, run `pvstorage bench` in each.", err=True)


# Scripts written for version 0.1 may still pass this.
Earlier = Annotated[Path | None, Option("--earlier", hidden=True, callback=_note_earlier)]
