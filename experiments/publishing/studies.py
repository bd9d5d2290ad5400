"""The paper's studies as Markdown."""

from collections.abc import Iterator

from pvstorage_experiments.publishing.published_runs import PublishedRuns
from pvstorage_experiments.studies.findings import Study
from pvstorage_experiments.studies.output import claims_table
from pvstorage_experiments.studies.runner import reproduce

DAYS = 32


def reproduction(runs: PublishedRuns) -> str:
    """Every study's tables, verdicts and notes."""
    out = runs.folder / "studies"
    made = reproduce(days=DAYS, out=out, workers=runs.workers, progress=runs.progress)
    parts = [made.headline(), "\n".join(f"- {note}" for note in made.notes())]
    for study in made.studies.values():
        if study.sheets or study.claims:  # Some studies only draw a figure.
            parts += _section(study)
    return "\n\n".join(parts)


def _section(study: Study) -> Iterator[str]:
    yield f"### {study.title}"
    yield from (sheet.as_table().markdown() for sheet in study.sheets)
    if study.claims:
        yield claims_table(study).markdown()
    yield from study.notes
