"""What the paper leaves open: its SOC feedback, the zone thresholds and the battery's price."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvstorage_env.config import Ageing, Config
from pvstorage_env.data.days import Floats
from pvstorage_experiments.report.tables import money
from pvstorage_experiments.studies import paper
from pvstorage_experiments.studies.findings import (
    Cell,
    Claim,
    Sheet,
    Study,
    average,
    change,
    difference,
    paper_change,
)
from pvstorage_experiments.studies.revenues import Row, ledger_sheet
from pvstorage_experiments.studies.study_setup import Outcome, StudySetup, with_mode, with_price

FEEDBACKS = ("protective", "as_printed", "off")
NEAR_LIMIT_SOC = 0.05
# These try no deadband, a wide one, upper zones that start early and late, and no upper zones.
ZONES = ((0.0, 0.6, 0.8), (0.2, 0.6, 0.8), (0.1, 0.4, 0.6), (0.1, 0.8, 0.9), (0.1, 1.0, 1.0))
PRICE_FACTORS = (1, 4, 8, 16)
# Each of Table 3's findings sets a column of the zoned scenario against another scenario.
CHANGES = {
    "Profit vs energy only": ("profit", "off"),
    "Profit vs proportional": ("profit", "proportional"),
    "Ageing vs proportional": ("ageing_cost", "proportional"),
}


def feedback(setup: StudySetup) -> Study:
    """The zoned scenario with Eqs. 5-6 turned to protect, as printed, and without them."""
    config = with_mode(setup.config, "zoned")
    runs = {
        name: setup.play(config.replace({"battery": {"soc_feedback": name}}), sweep=True)
        for name in FEEDBACKS
    }
    near = {name: _near_limits(run) for name, run in runs.items()}
    ageing = {name: run["ageing_cost"] for name, run in runs.items()}
    claims, lines = [], list[list[Cell]]()
    for name in FEEDBACKS[:2]:
        wear = change(ageing[name], ageing["off"])
        stay = replace(difference(near[name], near["off"]), share=True)
        claims.append(Claim(f"Feedback lowers the ageing cost ({name})", wear, "below"))
        claims.append(
            Claim(f"Feedback lowers the share of steps near a limit ({name})", stay, "below")
        )
    for name in FEEDBACKS:
        wear_change = None if name == "protective" else change(ageing[name], ageing["protective"])
        lines.append([name, average(near[name], share=True), wear_change])
    return Study(
        "SOC feedback as printed",
        [
            ledger_sheet(
                setup,
                "Feedback",
                {name: Row(runs[name]) for name in runs},
                "protective",
                sweep=True,
            ),
            Sheet("Battery", ["Feedback", "Steps near a limit", "Ageing vs protective"], lines),
        ],
        claims,
        [
            "As printed, Eqs. 5-6 throttle discharging when full and charging when empty; "
            "protective swaps them. The claims set each against no feedback. A step is near a "
            f"limit if it ends within {NEAR_LIMIT_SOC} of the SOC band's edge, or beyond it."
        ],
    )


def zones(setup: StudySetup) -> Study:
    """Table 3 under other zone thresholds. The other two scenarios have no zones."""
    others = setup.scenarios(setup.config, sweep=True)
    own, rows = setup.config.regulation.zones, {}
    for edges in dict.fromkeys([own, *ZONES]):
        config = setup.config.replace({"regulation": {"mode": "zoned", "zones": edges}})
        name = ", ".join(f"{edge:g}" for edge in edges) + " (base)" * (edges == own)
        rows[name] = others | {"zoned": setup.play(config, sweep=True)}
    note = (
        "The thresholds end the deadband, the normal zone and the sub-emergency zone. From the "
        "second on, the battery must give full power whatever it bid."
    )
    return Study("Table 3 by zone thresholds", [_sweep_sheet(setup, "Zones", rows)], notes=[note])


def gamma(setup: StudySetup) -> Study:
    """Table 3 at other battery prices."""
    own = setup.config.ageing.cost_per_mwh
    prices = sorted({own, *(base_price(setup.config) * factor for factor in PRICE_FACTORS)})
    rows = {
        money(price) + " (base)" * (price == own): setup.scenarios(
            with_price(setup.config, price), True
        )
        for price in prices
    }
    sheet = _sweep_sheet(setup, f"{setup.currency}/MWh", rows)
    return Study("Table 3 by battery price (gamma)", [sheet])


def base_price(config: Config) -> float:
    """Return the battery price that sweeps multiply, which a free battery's cannot be."""
    return config.ageing.cost_per_mwh or Ageing().cost_per_mwh


def _scenario_changes(runs: Mapping[str, Outcome]) -> list[Cell]:
    """Return the `CHANGES` among the three scenarios."""
    return [change(runs["zoned"][key], runs[base][key]) for key, base in CHANGES.values()]


def changes_sheet(title: str, heading: str, rows: Mapping[str, Mapping[str, Outcome]]) -> Sheet:
    """Return Table 3's three findings for each row of scenarios, above the paper's."""
    theirs = [
        paper_change(getattr(paper.TABLE_3["zoned"], key), getattr(paper.TABLE_3[base], key))
        for key, base in CHANGES.values()
    ]
    lines: list[list[Cell]] = [[name, *_scenario_changes(runs)] for name, runs in rows.items()]
    return Sheet(title, [heading, *CHANGES], [*lines, ["The paper", *theirs]])


def _sweep_sheet(
    setup: StudySetup, heading: str, rows: Mapping[str, Mapping[str, Outcome]]
) -> Sheet:
    return changes_sheet(f"Zoned against the others, over {setup.span(sweep=True)}", heading, rows)


def _near_limits(run: Outcome) -> Floats:
    """Each day's share of steps that end near the SOC band's edge or beyond it."""
    battery = run.config.battery
    socs = np.array([run.trace(day)["soc"] for day in range(len(run.rows))])
    return (np.minimum(socs - battery.soc_min, battery.soc_max - socs) < NEAR_LIMIT_SOC).mean(
        axis=1
    )
