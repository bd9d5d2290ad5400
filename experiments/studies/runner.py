"""Running the chosen studies."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from pvstorage_env.config import ConfigSource, load_config
from pvstorage_env.errors import InputError
from pvstorage_env.files import PathLike
from pvstorage_env.task import AgcSource, DataSource
from pvstorage_experiments.jobs.folders import locked
from pvstorage_experiments.studies import revenues, sensitivity
from pvstorage_experiments.studies.break_even import break_even
from pvstorage_experiments.studies.fans import fans
from pvstorage_experiments.studies.findings import Study
from pvstorage_experiments.studies.life_curve import life_curve
from pvstorage_experiments.studies.loopholes import loopholes
from pvstorage_experiments.studies.output import claim_folder, save
from pvstorage_experiments.studies.presets import presets
from pvstorage_experiments.studies.reproduction import Reproduction
from pvstorage_experiments.studies.study_setup import StudySetup

# Studies on all the days come first, so that the sweeps find their base runs made.
STUDIES: dict[str, Callable[[StudySetup], Study]] = {
    "table3": revenues.table3,
    "table4": revenues.table4,
    "table5": revenues.table5,
    "life-curve": life_curve,
    "fans": fans,
    "presets": presets,
    "feedback": sensitivity.feedback,
    "zones": sensitivity.zones,
    "gamma": sensitivity.gamma,
    "break-even": break_even,
    "loopholes": loopholes,
}
# The claims of these studies depend on who plays, so the tuned MILP plays them as well.
JUDGED_TWICE = ("table3", "table4", "table5", "presets", "feedback")


def reproduce(
    studies: str | Iterable[str] = "all",
    config: ConfigSource = None,
    data: DataSource = None,
    agc: AgcSource = None,
    split: str = "test",
    days: int | None = 48,
    out: PathLike = "runs/studies",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Rerun the paper's studies by its own method, and write their page, JSON and figures.

    Args:
        studies: Names from `STUDIES`, as a list or separated by commas, or `all`.
        config: The base that each study changes.
        days: Take this many days, spread evenly over the split; None takes them all.
        out: The folder for the files. It also keeps the finished days for a later call.
    """
    names, folder = choose(studies), Path(out).expanduser()
    setup = StudySetup(
        load_config(config), data, agc, split, days, folder, workers, scheduler, progress
    )
    claim_folder(folder)
    with locked(folder):
        reproduction = Reproduction(setup, {name: run_study(name, setup) for name in names})
        save(reproduction, folder)
    return reproduction


def run_study(name: str, setup: StudySetup) -> Study:
    """Return a study by the paper's method, with the tuned MILP's finding in each claim."""
    study = STUDIES[name](setup)
    if name not in JUDGED_TWICE or not study.claims:
        return study
    pairs = zip(study.claims, STUDIES[name](setup.tuned()).claims, strict=True)
    return replace(study, claims=[claim._replace(tuned=tuned) for claim, tuned in pairs])


def choose(studies: str | Iterable[str]) -> list[str]:
    """Return the studies asked for, in the order of `STUDIES`."""
    given = studies.split(",") if isinstance(studies, str) else studies
    names = [name.strip().lower().replace("_", "-") for name in given if name.strip()]
    for name in names or [""]:
        if name != "all" and name not in STUDIES:
            raise InputError(f"study '{name}' is not one of all, {', '.join(STUDIES)}")
    return [name for name in STUDIES if name in names or "all" in names]
