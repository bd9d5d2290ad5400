"""`pvstorage publish`: the pages, and the tables that go into them."""

import pytest

from pvstorage_agents.saved import load_policy, shipped_path
from pvstorage_env.errors import InputError
from pvstorage_experiments import bench, evaluate
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.publishing import learning, pages, policies, shipping
from pvstorage_experiments.publishing.catalogue import TABLES, publish
from pvstorage_experiments.publishing.published_runs import PAPER, PublishedRuns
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


@pytest.fixture
def measured(monkeypatch):
    """Stands in for the speed benchmark, and lists the efforts at which it was run."""
    efforts = []

    def measure(effort):
        efforts.append(effort)
        return [Result("A | B", 1234.5, "MB", r"5 \1 2", at_most=1000)]

    monkeypatch.setattr(bench, "PARTS", {"env": bench.Part("Steps", measure)})
    return efforts


def test_a_table_is_filled_and_one_without_its_data_is_left(clone, measured):
    said = list(publish(PublishedRuns(clone), " Speed, markets", clone))
    text = (clone / "README.md").read_text("utf-8")
    assert r"| A &#124; B | 1,234 MB | at most 1000 MB: **missed** | 5 \1 2 |" in text
    assert text.startswith("Before.") and "\nkept\n" in text and "old" not in text
    assert said[0].startswith("Wrote speed") and "needs belgium.csv" in said[1]
    list(publish(PublishedRuns(clone), "speed", clone))
    assert (clone / "README.md").read_text("utf-8") == text and measured == [1]


@pytest.mark.parametrize(
    ("name", "other"),
    [("source_fingerprint", "edited"), ("describe_machine", {"cores": 99, "processor": "new"})],
)
def test_speeds_are_measured_again_for_other_code_or_hardware(
    clone, measured, monkeypatch, name, other
):
    list(publish(PublishedRuns(clone), "speed", clone))
    monkeypatch.setattr(bench, name, lambda: other)
    list(publish(PublishedRuns(clone), "speed", clone))
    assert measured == [1, 1]


def test_a_model_that_lies_in_the_folder_is_not_published(tmp_path, monkeypatch):
    def train(path):
        raise InputError("trained afresh")

    (tmp_path / "default-ppo").mkdir()
    (tmp_path / "default-ppo" / "model.zip").touch()
    monkeypatch.setattr(learning, "_train_default_ppo", train)
    with pytest.raises(InputError, match="trained afresh"):
        learning.default_ppo(PublishedRuns(tmp_path))


def test_shipping_adds_the_median_seed_and_replaces_no_agent(tmp_path, monkeypatch):
    for seed, value in enumerate([3.0, 1.0, 2.0]):
        agent = load_policy(shipped_path("ppo"))
        agent.training.update(seed=seed, validation_added_value=value)
        agent.save(tmp_path / "run" / f"seed-{seed}")
    (tmp_path / "old-market").mkdir()
    monkeypatch.setattr(shipping, "RECIPES", ["old", "new"])
    monkeypatch.setattr(shipping, "SHIPPED", tmp_path)
    monkeypatch.setattr(PublishedRuns, "trained", lambda *_: tmp_path / "run")
    said = list(shipping.ship(PublishedRuns(tmp_path)))
    assert said[0].startswith("Kept") and not list((tmp_path / "old-market").iterdir())
    assert load_policy(tmp_path / "new-market").seed == 2


def test_mistakes_are_refused_by_name(clone):
    with pytest.raises(InputError, match="'sped' is not one of"):
        list(publish(PublishedRuns(clone), "sped", clone))
    with pytest.raises(InputError, match="nowhere: is not a folder"):
        list(publish(PublishedRuns(clone, clone / "nowhere"), "all", clone))
    with pytest.raises(InputError, match="run this in a clone"):
        list(publish(PublishedRuns(clone), "all", clone / "elsewhere"))
    (clone / "README.md").write_text(PAGE.replace("markets", "by-hand"))
    with pytest.raises(InputError, match="no command makes the table 'by-hand'"):
        list(publish(PublishedRuns(clone), "all", clone))


def test_the_table_of_a_market_holds_its_evaluation(tmp_path):
    stand_ins = {"milp": "rule", "sdp": "ppo", "oracle": "ppo", "idle": "idle"}
    result = evaluate(stand_ins, days=3, workers=1, score=False)
    runs = PublishedRuns(tmp_path, _evaluations={PAPER.name: result})
    rows = [line.split(" | ") for line in policies.every_policy(runs, PAPER).splitlines()[4:]]
    cells = {row[0].strip("|` "): row[1:] for row in rows}
    mean = {label: result.values(label).mean() for label in stand_ins}
    assert cells["milp"][:3] == [f"{mean['milp']:,.0f}", "", "100.0%"]
    assert cells["sdp"][1].startswith(f"{mean['sdp'] - mean['milp']:+,.0f} [")
    assert cells["milp"][4] == f"{mean['milp'] / mean['oracle']:.1%}"


def test_intervals_are_written_with_true_minus_signs():
    assert pages.share(Interval(-0.1, -0.25, 0.05)) == "−10.0% [−25.0, 5.0]"
    assert pages.gain(Interval(-1200.0, -2000.0, 300.0)) == "−1,200 [−2,000, +300]"
