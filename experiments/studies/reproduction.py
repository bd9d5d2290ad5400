"""The finished studies, with what they were made from, as text and as JSON."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator

from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS
from pvstorage_experiments import statistics
from pvstorage_experiments.jobs.provenance import source_fingerprint, versions
from pvstorage_experiments.report.table_writer import TEXT_WIDTH
from pvstorage_experiments.report.tables import headline
from pvstorage_experiments.studies import paper
from pvstorage_experiments.studies.findings import FAILS, HOLDS, UNDECIDED, Claim, Json, Study
from pvstorage_experiments.studies.study_setup import StudySetup, describe

FORMAT = "pvstorage-studies"
FORMAT_VERSION = 1


class Reproduction:
    """Studies on the same days. Printing it gives their tables and verdicts.

    Attributes:
        studies: By name.
        summary: The content of studies.json.
    """

    def __init__(self, setup: StudySetup, studies: dict[str, Study]) -> None:
        self.setup, self.studies = setup, studies
        runs = [setup.record(outcome) for outcome in setup.outcomes]
        counts = (len(setup.task), len(setup.sweep_rows))
        self.summary: Json = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "paper": paper.CITATION,
            "data": _data(setup),
            "config": setup.config.model_dump(mode="json"),
            "fallbacks": {
                "plans": sum(run["plan_fallbacks"] for run in runs),
                "steps": sum(run["step_fallbacks"] for run in runs),
                "of_days": sum(len(run["dates"]) for run in runs),
            },
            "seeds": {"bootstrap": statistics.SEED, "days": "each day's date"},
            "bootstrap": {
                "resamples": statistics.RESAMPLES,
                "block_days": {str(count): statistics.block_days(count) for count in counts},
            },
            "versions": versions() | {"source": source_fingerprint()},
            "studies": {name: study.as_json() for name, study in studies.items()},
            "runs": runs,
        }

    @property
    def claims(self) -> list[Claim]:
        """The claims of all the studies."""
        return [claim for study in self.studies.values() for claim in study.claims]

    def headline(self) -> str:
        """Return which days were played, and how the claims fared."""
        count = Counter(claim.verdict for claim in self.claims)
        tally = f"{count[HOLDS]} hold, {count[FAILS]} do not, {count[UNDECIDED]} undecided"
        if differing := sum(bool(claim.dissent) for claim in self.claims):
            tally += f"; the tuned MILP differs on {differing}"
        return f"{headline(self.summary)}." + f" Claims: {tally}." * bool(count)

    def notes(self) -> list[str]:
        """Return what must be said beside every figure."""
        data, failed = self.summary["data"], self.summary["fallbacks"]
        said = [f"Simulated series: {', '.join(data['simulated']) or 'none'}."]
        if data["causal"]:
            said.append(f"Forecasts made from earlier values only: {', '.join(data['causal'])}.")
        if data["agc"]:
            said.append(
                f"Every run, under either preset, follows the AGC of {data['agc']} as recorded, "
                f"{data['agc_samples']} sample(s) a step. The intervals cover only the "
                f"{data['agc_days']} recorded day(s) that were played."
            )
        if changes := describe(self.setup.config.changes_from(Config())):
            said.append(f"The base config is not the paper's: {changes}.")
        if data["own_plans_replaced"]:
            said.append("The data's own plan_mw is not used: each run is planned for its config.")
        if data["split"] != "test":
            said.append("These are not the test days alone: the tuned MILP may be fitted to them.")
        if days := failed["of_days"]:
            said.append(
                "Tables, figures and verdicts come from the paper's method, milp-paper@milp-paper, "
                "unless a study says otherwise. The verdict of the tuned MILP, milp@milp, is shown "
                "where it differs."
            )
            said.append(
                f"Fallbacks in {len(self.summary['runs'])} MILP runs: {failed['plans']:,} of "
                f"{days:,} day-ahead plans and {failed['steps']:,} of {days * STEPS:,} steps."
            )
            said.append(
                "Brackets hold paired 95% intervals over days. A claim holds if its whole interval "
                "is on the claimed side, and does not if none of it is. A change whose base is too "
                "near 0 is given as an amount a day."
            )
            said.append("The paper's one day is not published: compare ratios, not amounts.")
        return said

    def __str__(self) -> str:
        parts = [_wrapped([self.headline(), *self.notes()])]
        for study in self.studies.values():
            parts.append(f"{study.title}\n{'=' * len(study.title)}")
            parts += [sheet.as_table().text() for sheet in study.sheets]
            parts += ["\n".join(_claim_lines(study.claims)), _wrapped(study.notes)]
            if study.pictures:
                parts.append(f"Figures: {', '.join(picture.name for picture in study.pictures)}")
        return "\n\n".join(part for part in parts if part)

    __repr__ = __str__


def _claim_lines(claims: Iterable[Claim]) -> Iterator[str]:
    for claim in claims:
        theirs = "" if claim.paper is None else f"; paper {claim.paper}"
        tuned = claim.dissent and f"; tuned MILP: {claim.dissent}"
        yield textwrap.fill(
            f"{claim.verdict:{len(FAILS)}}  {claim.text}: {claim.ours}{theirs}{tuned}",
            TEXT_WIDTH,
            subsequent_indent=" " * (len(FAILS) + 4),
        )


def _wrapped(notes: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(note, TEXT_WIDTH, subsequent_indent="  ") for note in notes)


def _data(setup: StudySetup) -> Json:
    task, days = setup.task, setup.task.days
    recording = task.select(range(len(task))).recording
    return {
        "name": days.name,
        "fingerprint": task.fingerprint(),
        "split": task.split,
        "days": len(days),
        "sweep_days": len(setup.sweep_rows),
        "first_day": str(days.dates[0]),
        "last_day": str(days.dates[-1]),
        "shown_day": setup.shown_day,
        "currency": days.currency,
        "simulated": list(task.simulated),
        "causal": sorted(days.causal),
        "agc": None if recording is None else recording.name,
        "agc_samples": None if recording is None else recording.samples.shape[2],
        "agc_days": None if recording is None else len(set(recording.dates.tolist())),
        "own_plans_replaced": days.plan_source == "",
    }
