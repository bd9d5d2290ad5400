"""Tables 3, 4 and 5: the three scenarios, stochastic against robust, and the initial SOC."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from pvstorage_env.model.ledger import LINES
from pvstorage_experiments.statistics import ratio_interval
from pvstorage_experiments.studies import day_figures, paper
from pvstorage_experiments.studies.findings import (
    Cell,
    Claim,
    Estimate,
    Sheet,
    Study,
    average,
    change,
    difference,
    exact,
    paper_change,
    weakest,
)
from pvstorage_experiments.studies.study_setup import (
    PAPER,
    SCENARIOS,
    Outcome,
    StudySetup,
    with_mode,
)

PARTS = {line.key: line.title for line in LINES if line.key in paper.Ledger._fields}
# Where the paper says only that an amount is small, it is read as under this share of profit.
SMALL = 0.01
MIDDLE_SOCS, PEAK_SOC = (0.3, 0.5, 0.7), 0.7


class Row(NamedTuple):
    """Our run, beside the paper's row for it if there is one."""

    ours: Outcome
    theirs: paper.Ledger | None = None


def table3(setup: StudySetup) -> Study:
    """Zoned regulation, proportional regulation and energy only."""
    runs = setup.scenarios(setup.config)
    rows = {SCENARIOS[mode]: Row(runs[mode], paper.TABLE_3[mode]) for mode in SCENARIOS}
    zoned, plain, off = rows.values()
    gain = compare("Zoned regulation earns more than energy only", "profit", zoned, "above", off)
    loss = compare("Zones earn less than proportional regulation", "profit", zoned, "below", plain)
    claims = [
        gain,
        gain._replace(
            text=f"It earns at least the abstract's {paper.ABSTRACT_GAIN:.1%} more",
            paper=exact(paper.ABSTRACT_GAIN, share=True, signed=True),
            bound=paper.ABSTRACT_GAIN,
        ),
        loss,
        loss._replace(
            text=f"They give up under {SMALL:.0%} of its profit", side="above", bound=-SMALL
        ),
        compare("Zones lower the ageing cost", "ageing_cost", zoned, "below", plain),
        compare("Zones raise the energy revenue", "energy_revenue", zoned, "above", plain),
        compare(
            "Zones deliver more in an emergency", "delivered_emergency_mwh", zoned, "above", plain
        ),
        compare("Regulation raises the ageing cost", "ageing_cost", zoned, "above", off),
        compare("Regulation makes more use of the battery", "cycles", zoned, "above", off),
        weakest(
            compare("Energy only has the most energy revenue", "energy_revenue", off, "above", row)
            for row in (zoned, plain)
        ),
        _tracking_claim(zoned.ours),
    ]
    return Study(
        "Table 3: the three scenarios",
        [ledger_sheet(setup, "Scenario", rows, SCENARIOS["off"])],
        claims,
        [
            "Other is what the paper's tables lack: regulation energy at the real-time price, "
            "less the costs of curtailment and of ending the day emptier."
        ],
        day_figures.scenario_pictures(setup, runs) if setup.method == PAPER else [],
    )


def table4(setup: StudySetup) -> Study:
    """Maximising the expected profit, against maximising that of the worst scenario."""
    config = with_mode(setup.config, "zoned")
    rows = {
        variant.capitalize(): Row(setup.play(config, variant), theirs)
        for variant, theirs in paper.TABLE_4.items()
    }
    mean, worst = rows.values()
    claims = [
        compare("Stochastic earns more than robust", "profit", mean, "above", worst),
        compare("Stochastic has more energy revenue", "energy_revenue", mean, "above", worst),
        compare(
            "Stochastic has more regulation revenue", "regulation_revenue", mean, "above", worst
        ),
        compare("Robust has the lower ageing cost", "ageing_cost", worst, "below", mean),
        compare("Robust has the lower tracking penalty", "tracking_penalty", worst, "below", mean),
    ]
    sheet = ledger_sheet(setup, "Model", rows, "Robust")
    note = (
        "As in the paper, the robust model makes the plan and the usual rolling model operates. "
        "The tuned MILP is robust in both stages."
    )
    return Study("Table 4: stochastic against robust", [sheet], claims, [note])


def table5(setup: StudySetup) -> Study:
    """The zoned scenario from each initial SOC that the battery's band allows."""
    config, battery = with_mode(setup.config, "zoned"), setup.config.battery
    rows = {
        soc: Row(setup.play(config.replace({"battery": {"soc_initial": soc}})), theirs)
        for soc, theirs in paper.TABLE_5.items()
        if battery.soc_min <= soc <= battery.soc_max
    }
    title = "Table 5: the initial SOC"
    notes = ["A day that ends below its initial SOC pays for the shortfall, which is under Other."]
    if left_out := [str(soc) for soc in paper.TABLE_5 if soc not in rows]:
        notes.append(f"Outside this battery's band, and so left out: SOC {', '.join(left_out)}.")
    if not rows:
        return Study(title, notes=notes[1:])
    base = min(rows, key=lambda soc: abs(soc - 0.5))
    sheet = ledger_sheet(setup, "SOC", {str(soc): row for soc, row in rows.items()}, str(base))
    picture = day_figures.initial_soc_picture(setup, {soc: row.ours for soc, row in rows.items()})
    return Study(title, [sheet], _soc_claims(rows), notes, [picture])


def compare(text: str, key: str, row: Row, side: Literal["above", "below"], base: Row) -> Claim:
    """Return the claim that a column of one row lies above or below that of another."""
    theirs = None
    if row.theirs and base.theirs and key in paper.Ledger._fields:
        theirs = paper_change(getattr(row.theirs, key), getattr(base.theirs, key))
    return Claim(text, change(row.ours[key], base.ours[key]), side, theirs)


def ledger_sheet(
    setup: StudySetup, heading: str, rows: Mapping[str, Row], base: str, sweep: bool = False
) -> Sheet:
    """Return the rows in the paper's columns, with each one's profit set against `base`."""
    lines: list[list[Cell]] = []
    for name, (ours, theirs) in rows.items():
        others = [line.sign * ours[line.key] for line in LINES if line.key not in PARTS]
        columns = [*(ours[key] for key in PARTS), np.sum(others, axis=0), ours["profit"]]
        gap = None if name == base else difference(ours["profit"], rows[base].ours["profit"])
        lines.append([name, *(average(values, brief=True) for values in columns), gap])
        if theirs and (their_base := rows[base].theirs):
            gap = None if name == base else exact(theirs.profit - their_base.profit, signed=True)
            parts = (exact(getattr(theirs, key)) for key in PARTS)
            lines.append([f"{name}, paper", *parts, None, exact(theirs.profit), gap])
    header = [heading, *PARTS.values(), "Other", "Profit", f"Minus {base.lower()}"]
    quoted = "; the paper's one day in CNY" * any(row.theirs for row in rows.values())
    return Sheet(setup.unit(sweep) + quoted, header, lines)


def _tracking_claim(zoned: Outcome) -> Claim:
    ratio, theirs = (
        ratio_interval(zoned["tracking_penalty"], zoned["profit"]),
        paper.TABLE_3["zoned"],
    )
    return Claim(
        f"The tracking penalty stays under {SMALL:.0%} of profit",
        average(zoned["tracking_penalty"]) if ratio is None else Estimate(*ratio, share=True),
        "below",
        exact(theirs.tracking_penalty / theirs.profit, share=True),
        SMALL,
    )


def _soc_claims(rows: Mapping[float, Row]) -> list[Claim]:
    """A claim over several rows shows the comparison that is hardest on it."""
    if not all(soc in rows for soc in MIDDLE_SOCS):
        return []
    low, high = rows[MIDDLE_SOCS[0]], rows[MIDDLE_SOCS[-1]]
    claims = [
        weakest(
            compare(
                f"Profit peaks at {PEAK_SOC} (against {soc})",
                "profit",
                rows[PEAK_SOC],
                "above",
                row,
            )
            for soc, row in rows.items()
            if soc != PEAK_SOC
        ),
        compare("0.7 earns more than 0.3", "profit", high, "above", low),
        compare(
            "0.7 has more regulation revenue than 0.3", "regulation_revenue", high, "above", low
        ),
        compare("0.3 has more energy revenue than 0.7", "energy_revenue", low, "above", high),
    ]
    if not (ends := [soc for soc in rows if soc not in MIDDLE_SOCS]):
        return claims
    best = max(MIDDLE_SOCS, key=lambda soc: rows[soc].ours["profit"].mean())
    inside = "The best SOC is 0.3 to 0.7 ({} against {})"
    tracking = "0.5 has a lower tracking penalty than the ends (against {})"
    return [
        *claims,
        weakest(
            compare(inside.format(best, end), "profit", rows[best], "above", rows[end])
            for end in ends
        ),
        weakest(
            compare(tracking.format(end), "tracking_penalty", rows[0.5], "below", rows[end])
            for end in ends
        ),
    ]
