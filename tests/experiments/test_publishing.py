"""`pvstorage publish`: the pages, and the tables that go into them."""

import json

import pytest

from pvstorage_env.errors import InputError
from pvstorage_experiments import evaluate
from pvstorage_experiments.publishing import benchmarks, pages
from pvstorage_experiments.publishing.tables import TABLES, publish
from pvstorage_experiments.publishing.workshop import PAPER, Workshop
from pvstorage_experiments.statistics import Interval
from support import ROOT

PAGE = """Before.
<!-- table: speed -->
old
<!-- end -->
<!-- table: markets -->
kept
<!-- end -->
"""


@pytest.fixture
def clone(tmp_path):
    (tmp_path / "README.md").write_text(PAGE)
    return tmp_path


def test_every_table_has_a_place_and_every_place_is_filled():
    places = pages.places(ROOT)
    assert places.keys() == TABLES.keys()
    for name, found in places.items():
        for page in found:
            content = page.read_text("utf-8").partition(f"<!-- table: {name} -->")[2]
            assert "| --" in content.partition("<!-- end -->")[0].replace("|--", "| --"), name


def test_a_table_comes_from_stored_runs_and_one_without_its_data_is_left(clone):
    row = {"name": "A / B", "value": 2.5, "unit": "x", "detail": r"5 \1 2", "part": "env"}
    versions = dict.fromkeys(("python", "numba", "gymnasium"), "1")
    (clone / "bench.json").write_text(json.dumps({"versions": versions, "results": [row]}))
    said = list(publish(Workshop(clone), " Speed, markets", clone))
    text = (clone / "README.md").read_text("utf-8")
    assert "| A / B | 2.5" in text and r"5 \1 2" in text and "old" not in text
    assert text.startswith("Before.") and "\nkept\n" in text
    assert said[0].startswith("Wrote speed") and "needs belgium.csv" in said[1]
    list(publish(Workshop(clone), "speed", clone))
    assert (clone / "README.md").read_text("utf-8") == text


def test_mistakes_are_refused_by_name(clone):
    with pytest.raises(InputError, match="'sped' is not one of"):
        list(publish(Workshop(clone), "sped", clone))
    with pytest.raises(InputError, match="nowhere: is not a folder"):
        list(publish(Workshop(clone, clone / "nowhere"), "all", clone))
    with pytest.raises(InputError, match="run this in a clone"):
        list(publish(Workshop(clone), "all", clone / "elsewhere"))
    (clone / "README.md").write_text(PAGE.replace("markets", "by-hand"))
    with pytest.raises(InputError, match="no command makes the table 'by-hand'"):
        list(publish(Workshop(clone), "all", clone))


def test_the_table_of_a_market_holds_its_evaluation(tmp_path):
    stand_ins = {"milp": "rule", "sdp": "ppo", "oracle": "ppo", "idle": "idle"}
    result = evaluate(stand_ins, days=3, workers=1)
    workshop = Workshop(tmp_path, _evaluations={PAPER.name: result})
    rows = [line.split(" | ") for line in benchmarks.policies(workshop, PAPER).splitlines()[4:]]
    cells = {row[0].strip("|` "): row[1:] for row in rows}
    mean = {label: result.values(label).mean() for label in stand_ins}
    assert cells["milp"][:3] == [f"{mean['milp']:,.0f}", "", "100.0%"]
    assert cells["sdp"][1].startswith(f"{mean['sdp'] - mean['milp']:+,.0f} [")
    assert cells["milp"][4] == f"{mean['milp'] / mean['oracle']:.1%}"


def test_intervals_are_written_with_true_minus_signs():
    assert pages.share(Interval(-0.1, -0.25, 0.05)) == "−10.0% [−25.0, 5.0]"
    assert pages.gain(Interval(-1200.0, -2000.0, 300.0)) == "−1,200 [−2,000, +300]"
