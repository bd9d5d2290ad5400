from dataclasses import replace

from pvstorage_baselines import PLANNERS, fit_priors
from pvstorage_env import load_task
from pvstorage_experiments.jobs import reuse
from pvstorage_experiments.policies.runs import built_in


def test_stamps_follow_the_code_the_config_and_the_player(monkeypatch):
    task = load_task(split="validation").take(range(2))
    priors = fit_priors(task)

    def stamps(name="milp", task=task):
        player = built_in(name)
        offers = reuse.offers_stamp(player, task.config, priors)
        return {offers, reuse.days_stamp(player, task, priors)}

    before = stamps()
    assert len(before) == 2 and before == stamps()
    assert not before & stamps("milp-robust")
    assert not before & stamps(
        task=replace(task, config=task.config.replace({"pv": {"capacity_mw": 9}}))
    )
    monkeypatch.setattr(reuse, "source_fingerprint", lambda: "edited")
    assert not before & stamps()
    monkeypatch.setitem(PLANNERS, "milp", PLANNERS["forecast"])
    assert stamps() == {None}
