"""The tables about the tuned MILP, and the command that refits its constants."""

from dataclasses import fields

import numpy as np
import pytest
from typer.testing import CliRunner

from pvstorage_baselines.milp.search import CHOICES
from pvstorage_baselines.milp.tuning import Constants, Remedies
from pvstorage_env import InputError, load_config
from pvstorage_experiments.cli import app
from pvstorage_experiments.publishing.named_plants import named_plants
from pvstorage_experiments.publishing.random_plants import draw_plants, random_plants
from pvstorage_experiments.publishing.remedies import remedies
from pvstorage_experiments.studies import trials
from pvstorage_experiments.studies.trials import Trial, TrialResult, run_trials


@pytest.fixture
def worth(monkeypatch):
    """Replace the playing of days by a function that gives a trial's added value."""

    def replace(value):
        def play(trial):
            return trial, TrialResult(np.full(trial.days, value(trial), float), 0, 1.0)

        monkeypatch.setattr(trials, "_play", play)

    return replace


def tune(folder, *flags):
    arguments = ["tune-milp", "--out", str(folder), "--workers", "1", *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output


def test_trials_are_played_once_and_remedies_reach_the_milp(tmp_path, monkeypatch):
    plain = Remedies(**{field.name: False for field in fields(Remedies)})
    wanted = [Trial(load_config(), 1), Trial(load_config(), 1, remedies=plain)]
    tuned, untuned = run_trials(wanted, tmp_path, 1).values()
    assert tuned.values != untuned.values
    assert tuned.fallbacks == untuned.fallbacks == 0
    monkeypatch.setattr(trials, "_play", None)
    assert run_trials(wanted, tmp_path, 1)[wanted[0]] == tuned


def test_the_random_plants_are_fixed_and_cover_their_ranges():
    assert draw_plants() == draw_plants()
    batteries = [config.battery for _, config in draw_plants()]
    hours = [each.energy_mwh / each.power_mw for each in batteries]
    assert 0.24 < min(hours) < 0.4 and 6 < max(hours) < 8.1
    assert any(each.soc_initial == each.soc_max for each in batteries)
    assert 15 < sum(config.grid.export_limit_mw is None for _, config in draw_plants()) < 45


@pytest.mark.parametrize(("rule", "milp", "sdp"), [(95, 90, 100), (-105, -110, -100)])
def test_a_weak_milp_shows_among_the_random_plants_even_at_a_loss(tmp_path, worth, rule, milp, sdp):
    values = {"rule": rule, "milp": milp, "sdp": sdp}
    worth(lambda trial: values[trial.operator] + (trial.planner == "forecast"))
    last_row = random_plants(tmp_path, 1, count=3).splitlines()[5]
    assert last_row.startswith("| All | 3 | 0 | 3 | 3 | 3 | 0 of")
    assert last_row.endswith("| 90.0% | 90.0% |")


def test_the_other_tables_compare_the_right_trials(tmp_path, worth):
    worth(
        lambda trial: (50 if trial.operator == "milp" else 100) - (not trial.remedies.cycle_depths)
    )
    assert "| 100 | 50 | 100 | 50.0% | 0 | 1.0 |" in named_plants(tmp_path, 1, days=2)
    table = remedies(tmp_path, 1, days=2)
    assert "| Without `cycle_depths` | −2.0% |" in table
    assert "| Without `exact_first_hour` | - |" in table


def test_every_constant_is_refitted_from_its_shipped_value():
    assert [*CHOICES] == [field.name for field in fields(Constants)]
    assert all(getattr(Constants(), name) in values for name, values in CHOICES.items())


def test_tuning_climbs_to_the_best_value_and_leaves_the_rest(tmp_path, worth):
    worth(lambda trial: 100 + 10 * trial.constants.centring + 0.01 * trial.constants.safe_power)
    assert tune(tmp_path).endswith(f"These do better:\n{Constants(centring=1.0)}\n")
    assert "The shipped constants stand" in tune(tmp_path, "--only", "safe_power")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--only speed", "not one of usual_bid"),
        ("--data absent.csv", "needs --config"),
        ("--data absent.csv --config paper", "absent.csv"),
    ],
)
def test_tuning_refuses_bad_options(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        tune(tmp_path, *flags.split())
