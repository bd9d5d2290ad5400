import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from pvstorage_env import InputError, Policy
from pvstorage_experiments import evaluate_task, prepare_task
from pvstorage_experiments.policies.packing import is_installed

FORMS = """
import numpy as np
from pvstorage_env import Policy

ACTION = np.array([0.0, 0.5, 0.0])

class Own(Policy):
    def act(self, observation, view):
        return ACTION

class Model:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and (state is None) == episode_start[0]
        return ACTION, "memory"

def make_policy():
    return Own()

def with_config(plant):
    return lambda observation: [0, plant.battery.soc_initial, 0]

def with_defaults(bid=0.5):
    return lambda observation: (0, bid, 0)

def function(observation):
    return ACTION

instance = Own()
"""
LEVEL = """
from pathlib import Path
import helper

def make_policy():
    weight = float(Path("weight.txt").read_text())

    def act(observation):
        import late_helper
        return [0, helper.BID * late_helper.BID * weight * float(Path("live.txt").read_text()), 0]

    return act
"""


@pytest.fixture(scope="module")
def prepared():
    return prepare_task(days=2)


@pytest.fixture
def run(prepared, tmp_path, monkeypatch):
    """Evaluates in a folder of its own, importing its modules anew as a new command would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(policies, **options):
        try:
            return evaluate_task(policies, *prepared, **{"workers": 1} | options)
        finally:
            for file in tmp_path.rglob("*.py"):
                sys.modules.pop(file.stem, None)

    return run


def test_every_form_of_policy_plays_alike(run):
    Path("mine.py").write_text(FORMS)
    names = ["make_policy", "with_config", "with_defaults", "function", "instance", "Own", "Model"]
    Path("lr=0.1").mkdir()
    Path("lr=0.1/theirs.py").write_text(FORMS)
    specs = [f"mine:{name}" for name in names] + ["file=lr=0.1/theirs.py:make_policy"]
    result = run([*specs, lambda observation: [0, 0.5, 0]])
    added = result.days.pivot(index="day", columns="policy", values="added_value")
    assert added.shape == (2, 9) and (added.nunique(axis=1) == 1).all()
    assert (result.actions("file", 0) == [0, 0.5, 0]).all()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "1 / (view.step - 5) * ACTION",
            r"2025-04-02 at step 5 \(01:15\): ZeroDiv.*mine.py, line 9",
        ),
        ("ACTION * np.nan", "2025-04-02 at step 0.*must be finite"),
        ("None", r"2025-04-02 at step 0.*shape \(3,\)"),
    ],
)
def test_an_error_names_the_policy_day_and_step(run, body, message):
    Path("mine.py").write_text(FORMS.replace("return ACTION\n", f"return {body}\n", 1))
    with pytest.raises(InputError, match=f"policy 'me' on {message}"):
        run("me=mine:make_policy")


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ("mlip", "did you mean milp"),
        ("idle,IDLE", "given twice"),
        ("two=idle+idle", "one run twice"),
        (" , ", "none given"),
        ("label=", "needs both a label and a policy"),
        ("runs/absent", "not a saved policy's folder"),
        ("absent:make", "no module 'absent'"),
        ("absent.py:make", "no file absent.py"),
        ("mine:absent", "mine.py has no 'absent'"),
        ("mine:forgetful", "expected a Policy.*got NoneType"),
        ("needy:make", "No module named 'not_installed'.*needy.py, line 1"),
        ([3], "expected a Policy.*got int"),
    ],
)
def test_mistakes_in_the_list_are_named(run, policies, message):
    Path("mine.py").write_text("def forgetful(): pass")
    Path("needy.py").write_text("import not_installed")
    with pytest.raises(InputError, match=message):
        run(policies)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("mine.py", LEVEL + "# Any edit counts."),
        ("helper.py", "BID = 0.25"),
        ("late_helper.py", "BID = 1\nUNUSED = 2"),
        ("parts/deeper.py", "UNUSED = 2"),
        ("weight.txt", "0.5"),
        ("live.txt", "0.5"),
    ],
)
def test_days_of_a_changed_module_are_not_reused(run, file, text):
    files = {"mine.py": LEVEL, "helper.py": "BID = 0.5", "late_helper.py": "BID = 1"}
    Path("parts").mkdir()
    for name, content in (files | {"weight.txt": "1", "live.txt": "1"}).items():
        Path(name).write_text(content)
    assert [run("mine:make_policy", out="out").reused_days for _ in range(2)] == [0, 2]
    Path(file).write_text(text)
    assert run("mine:make_policy", out="out").reused_days == 0


def test_random_policies_are_seeded_by_day_and_leave_the_caller_alone(run, prepared):
    class Wanders(Policy):
        calls = 0

        def seed(self, seed):
            self.random = np.random.default_rng(seed)

        def act(self, observation, view):
            self.calls += 1
            return [np.random.uniform(-1, 1), self.random.uniform(-1, 1), self.calls / 1000]

    policy, method = Wanders(), Wanders.act
    np.random.seed(1)
    both = run({"it": policy})
    assert np.random.random() == np.random.RandomState(1).random()
    assert policy.calls == 0 and Wanders.act is method
    alone = evaluate_task({"it": policy}, prepared[0].select([1]), prepared[1])
    assert (alone.actions("it", 0) == both.actions("it", 1)).all()
    assert (both.actions("it", 0)[:, :2] != both.actions("it", 1)[:, :2]).all()


def test_a_policy_that_cannot_be_pickled_runs_here(run):
    lock, seen = threading.Lock(), []

    def locked(observation):
        with lock:
            seen.append(observation)
        return [0, 0, 0]

    result = run(locked, workers=2)
    assert len(seen) == 2 * 96 and "cannot be pickled" in str(result)


def test_a_plain_sb3_zip_acts_as_its_model_and_is_called_a_pickle(run, prepared, caplog):
    sb3 = pytest.importorskip("stable_baselines3")
    from pvstorage_env import PVStorageEnv

    model = sb3.PPO("MlpPolicy", PVStorageEnv(task=prepared[0]), seed=0, device="cpu")
    model.save("model.zip")
    result = run({"zip": "model.zip", "object": model})
    assert result.actions("zip", 1) == pytest.approx(result.actions("object", 1), abs=1e-6)
    assert result.actions("zip", 1).std() > 0
    assert "model.zip is a pickle" in caplog.text and "is a pickle" in str(result)


@pytest.mark.parametrize("algo", ["A2C", "SAC"])
@pytest.mark.parametrize("norm_obs", [True, False])
def test_a_zip_that_lacks_its_normalisation_is_refused(run, prepared, algo, norm_obs):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    from pvstorage_env import PVStorageEnv

    env = VecNormalize(DummyVecEnv([lambda: PVStorageEnv(task=prepared[0])]), norm_obs=norm_obs)
    small = {"policy_kwargs": {"net_arch": [4]}, "seed": 0, "device": "cpu"}
    buffer = {"buffer_size": 10} if algo == "SAC" else {}
    getattr(sb3, algo)("MlpPolicy", env, **small, **buffer).learn(5).save("model.zip")
    if norm_obs:
        with pytest.raises(InputError, match="model.zip: .* as under VecNormalize"):
            run("model.zip")
    else:
        assert len(run("model.zip").days) == 2


def test_a_model_is_scored_with_its_statistics_in_every_form(run, prepared):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    from pvstorage_env import PVStorageEnv

    env = VecNormalize(DummyVecEnv([lambda: PVStorageEnv(task=prepared[0])]))
    model = sb3.A2C("MlpPolicy", env, policy_kwargs={"net_arch": [4]}, seed=0).learn(20)
    model.save("model.zip")
    env.save("model.pkl")

    def by_hand(observation):
        return model.predict(env.normalize_obs(observation), deterministic=True)[0]

    result = run({"hand": by_hand, "object": model, "zip": "model.zip"}, out="out")
    for label in ("object", "zip"):
        assert result.actions(label, 1) == pytest.approx(result.actions("hand", 1), abs=1e-6)
    assert any("statistics in model.pkl" in note for note in result.summary["warnings"])
    assert any("object acts with the statistics" in note for note in result.summary["warnings"])
    env.obs_rms.mean += 1
    env.save("model.pkl")
    assert run("model.zip", out="out").reused_days == 0
    with pytest.raises(InputError, match="policy 'loaded': .* statistics are missing"):
        run({"loaded": sb3.A2C.load("model.zip")})


@pytest.mark.parametrize("folder", ["target", "other/site-packages"])
def test_a_library_on_the_path_is_not_the_users_code(run, folder):
    library = Path(folder).absolute()
    library.mkdir(parents=True)
    # A lock cannot be pickled, so this function can travel only by its name.
    (library / "guarded.py").write_text(
        "import threading\nLOCK = threading.Lock()\n"
        "def rest():\n    with LOCK:\n        return [0, 0, 0]\n"
    )
    if folder == "target":
        (library / "guarded-1.dist-info").mkdir()
        (library / "guarded-1.dist-info" / "RECORD").write_text("guarded.py,,\n")
        assert not is_installed(str(library / "beside.py"))
    sys.path.append(str(library))
    Path("mine.py").write_text("from guarded import rest\ndef act(obs):\n    return rest()\n")
    assert run("mine:act").summary["warnings"] == []


def test_a_pattern_pools_the_runs_that_it_matches(run):
    sb3 = pytest.importorskip("stable_baselines3")
    from pvstorage_env import PVStorageEnv

    Path("runs").mkdir()
    for seed in range(2):
        sb3.A2C("MlpPolicy", PVStorageEnv(split="test"), seed=seed).save(f"runs/a2c-{seed}.zip")
    runs = run("a2c=runs/a2c-*.zip").summary["policies"]["a2c"]["runs"]
    assert [each["name"] for each in runs] == ["runs/a2c-0.zip", "runs/a2c-1.zip"]
    with pytest.raises(InputError, match=r"policy 'runs/ppo-\*'"):
        run("ppo=runs/ppo-*")
