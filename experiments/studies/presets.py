"""The paper's three scenarios under the `paper` and the `realistic` rules."""

from typing import Any

from pvstorage_env.config import Config, load_config
from pvstorage_experiments.studies.findings import Claim, Study, change
from pvstorage_experiments.studies.revenues import Row, ledger_sheet
from pvstorage_experiments.studies.sensitivity import changes_sheet
from pvstorage_experiments.studies.study_setup import SCENARIOS, StudySetup, describe


def presets(setup: StudySetup) -> Study:
    """Whether Table 3's findings survive a real market's rules."""
    configs = both_presets(setup.config)
    runs = {name: setup.scenarios(config) for name, config in configs.items()}
    sheets = []
    for name, scenarios in runs.items():
        rows = {SCENARIOS[mode]: Row(run) for mode, run in scenarios.items()}
        sheet = ledger_sheet(setup, "Scenario", rows, SCENARIOS["off"])
        sheets.append(sheet._replace(title=f"The {name} preset, {sheet.title}"))
    named = {f"{name} preset": scenarios for name, scenarios in runs.items()}
    sheets.append(changes_sheet(f"Zoned against the others, over {setup.span()}", "Rules", named))
    zoned, plain, off = runs["realistic"].values()
    claims = [
        Claim(f"Realistic: {text}", change(run[key], base[key]), "above" if more else "below")
        for text, key, run, more, base in (
            ("zoned regulation earns more than energy only", "profit", zoned, True, off),
            ("proportional regulation earns more than energy only", "profit", plain, True, off),
            ("zones lower the ageing cost", "ageing_cost", zoned, False, plain),
        )
    ]
    differences = configs["realistic"].changes_from(configs["paper"])
    differences.pop("regulation.mode", None)
    notes = [
        f"The realistic preset differs in: {describe(differences)}.",
        "Zones apply to each AGC sample. A 2-second signal spends far longer in the forced zones "
        "than the 15-minute means that the default thresholds suit.",
    ]
    return Study("The three scenarios under both presets", sheets, claims, notes)


def both_presets(config: Config) -> dict[str, Config]:
    """Return the config as it is for the preset nearest to it, and under the other's rules."""
    shipped = {name: load_config(name) for name in ("paper", "realistic")}
    nearest = min(shipped, key=lambda name: len(config.changes_from(shipped[name])))
    configs = {}
    for name, preset in shipped.items():
        changes: dict[str, dict[str, Any]] = {}
        for dotted, value in preset.changes_from(shipped[nearest]).items():
            section, key = dotted.split(".")
            changes.setdefault(section, {})[key] = value
        configs[name] = config.replace(changes)
    return configs
