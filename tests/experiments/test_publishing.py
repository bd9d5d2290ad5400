"""`pvstorage publish`: the pages, and the tables that go into them."""

import pytest

from pvstorage_agents.saved import load_policy, shipped_path
from pvstorage_env.errors import InputError
from pvstorage_experiments import bench, evaluate, prepare_task
from pvstorage_experiments.bench.result import Result
from pvstorage_experiments.publishing import pages, shipping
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

    monkeypatch.setattr(bench, "PARTS", {"env": measure})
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


def test_shipping_adds_the_median_seed_and_replaces_nothing(tmp_path, monkeypatch):
    for seed, value in enumerate([3.0, 1.0, 2.0]):
        agent = load_policy(shipped_path("ppo"))
        agent.training.update(seed=seed, validation_added_value=value)
        agent.save(tmp_path / "run" / f"seed-{seed}")
    (tmp_path / "old-paper").mkdir()
    monkeypatch.setattr(shipping, "SHIPPED_FOR", {"old": [PAPER], "new": [PAPER]})
    monkeypatch.setattr(shipping, "SHIPPED", tmp_path)
    monkeypatch.setattr(PublishedRuns, "trained", lambda *_: tmp_path / "run")
    said = list(shipping.ship(PublishedRuns(tmp_path)))
    assert [line.split()[0] for line in said] == ["Kept", "Shipped", "Kept"]
    assert load_policy(tmp_path / "new-paper").seed == 2 and not any(tmp_path.glob("old-paper/*"))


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


def test_a_published_score_is_the_one_that_evaluate_gives(tmp_path):
    runs = PublishedRuns(tmp_path, workers=1, _tasks={PAPER.name: prepare_task(days=4)})
    expected = evaluate("ppo", days=4, workers=1).score("ppo")
    assert runs.score(PAPER, "ppo") == pytest.approx(expected, abs=0.02)


def test_a_table_of_an_earlier_version_is_passed_over(clone):
    (said,) = publish(PublishedRuns(clone), "results-market", clone)
    assert "results-market is no longer published" in said


def test_intervals_are_written_with_true_minus_signs():
    assert pages.share(Interval(-0.1, -0.25, 0.05)) == "−10.0% [−25.0, 5.0]"
    assert pages.gain(Interval(-1200.0, -2000.0, 300.0)) == "−1,200 [−2,000, +300]"
