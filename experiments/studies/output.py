"""The files of a reproduction: studies.html, studies.json and the figures."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

from pvstorage_env.files import atomic_path, write_text
from pvstorage_experiments.jobs.folders import claim
from pvstorage_experiments.report import page
from pvstorage_experiments.report.table_writer import Table
from pvstorage_experiments.report.tables import MISSING
from pvstorage_experiments.studies.findings import Claim, Picture, Study
from pvstorage_experiments.studies.reproduction import FORMAT, FORMAT_VERSION, Reproduction

PAGE, SUMMARY, FIGURES = "studies.html", "studies.json", "figures"
GENERATOR = "pvstorage reproduce"
PICTURES = ("figure3", *(f"figure{number}" for number in range(5, 10)), "fans", "break-even")
# The first bytes of each of our files hold its mark, so a file without it is someone else's.
MARKS = {PAGE: GENERATOR, SUMMARY: f'"format": "{FORMAT}"'} | {
    f"{FIGURES}/{name}.png": GENERATOR for name in PICTURES
}


def claim_folder(folder: Path) -> None:
    """Make the output folder, and refuse one where saving would replace someone else's file."""
    claim(folder, MARKS, GENERATOR, FORMAT_VERSION)


def save(reproduction: Reproduction, folder: Path) -> None:
    """Write the files into a claimed folder."""
    write_text(folder / SUMMARY, json.dumps(reproduction.summary, indent=1, allow_nan=False))
    write_text(folder / PAGE, studies_page(reproduction))
    studies = reproduction.studies.values()
    drawn = {picture.name: picture for study in studies for picture in study.pictures}
    for name in PICTURES:
        path = folder / FIGURES / f"{name}.png"
        if name in drawn:
            _save_picture(drawn[name], path)
        else:  # One from an earlier run could contradict this one.
            path.unlink(missing_ok=True)


def studies_page(reproduction: Reproduction) -> str:
    """Return the self-contained page."""
    summary = reproduction.summary
    data, bootstrap = summary["data"], summary["bootstrap"]
    parts = [
        page.paragraph(f"The studies of {summary['paper']}, rerun over many days."),
        page.paragraph(reproduction.headline()),
        page.bullets(reproduction.notes()),
    ]
    for study in reproduction.studies.values():
        parts += _section(study)
    blocks = (f"{size} for {days} days" for days, size in bootstrap["block_days"].items())
    rows = [
        ("Data", f"{data['name']}, fingerprint {data['fingerprint']}"),
        ("Days", f"{data['days']}, of which the sweeps play {data['sweep_days']}"),
        ("Day in the figures", f"{data['shown_day']}, the median by PV energy"),
        ("Bootstrap", f"{bootstrap['resamples']:,} draws in blocks of {' and '.join(blocks)}"),
        ("Versions", ", ".join(f"{name} {number}" for name, number in summary["versions"].items())),
    ]
    parts += [
        page.heading("What was run"),
        Table("", ["Item", "Value"], rows, numeric=False).html(),
    ]
    return page.page("The paper's studies, rerun", parts, GENERATOR)


def _section(study: Study) -> Iterator[str]:
    yield page.heading(study.title)
    yield from (sheet.as_table().html() for sheet in study.sheets)
    if study.claims:
        yield claims_table(study).html()
    yield from map(page.paragraph, study.notes)
    yield from (page.picture(picture.figure, picture.caption) for picture in study.pictures)


def claims_table(study: Study) -> Table:
    """Return a study's claims, without the columns that none of them fills."""
    cells = [_cells(claim) for claim in study.claims]
    header = [title for title in cells[0] if any(row[title] for row in cells)]
    return Table("", header, [[row[title] or MISSING for title in header] for row in cells])


def _cells(claim: Claim) -> dict[str, str]:
    return {
        "Claim": claim.text,
        "Verdict": claim.verdict,
        "Here": str(claim.ours),
        "Paper": str(claim.paper or ""),
        "Paper's figure in our interval": {True: "yes", False: "no", None: ""}[claim.covers_paper],
        "Tuned MILP, where it differs": claim.dissent,
    }


def _save_picture(picture: Picture, path: Path) -> None:
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # In a user's currency.
        picture.figure.savefig(scratch, dpi=page.DPI, metadata={"Software": GENERATOR})
