"""Real processes: workers, kills, Ctrl-C and a Dask cluster on loopback."""

import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pvstorage_env import InputError
from pvstorage_experiments import Pair, evaluate, evaluate_task, prepare_task
from pvstorage_experiments.jobs.folders import locked
from pvstorage_experiments.jobs.parallel import _checked_job, _software, run_jobs
from pvstorage_experiments.jobs.provenance import NOT_INSTALLED

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

PATIENCE_S = 180
# A random policy with weights in a file. Where $STALL is set, it hangs on days after that date.
POLICY = """
import os, pathlib, time
import numpy as np
from pvstorage_env import Policy

class Mine(Policy):
    def __init__(self):
        self.scale = float(pathlib.Path("weight.txt").read_text())

    def seed(self, seed):
        self.date = seed

    def act(self, observation, view):
        if view.step == 50 and self.date > int(os.environ.get("STALL", 99999999)):
            pathlib.Path(f"stalled-{os.getpid()}").touch()
            time.sleep(600)
        return np.random.uniform(-1, 1, 3) * self.scale
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "stalling.py").write_text(POLICY)
    (tmp_path / "weight.txt").write_text("0.3")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("stalling", None)


@pytest.fixture
def start():
    """Starts Python processes, and ends those that are left."""
    started = []

    def start(*arguments, cwd=None, **variables):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=cwd, env=os.environ | variables, **pipes))
        return started[-1]

    yield start
    for process in reversed(started):
        with process:
            process.kill()


def wait_for(condition, *needed):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        for process in needed:
            assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def finished_days(out):
    return sum(file.read_text().count("\n") for file in out.glob("finished/*"))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


def figures(days):
    return days.drop(columns="seconds")


def test_two_workers_give_the_results_of_one(project):
    prepared = prepare_task(days=2)
    one, two = (evaluate_task("stalling:Mine,rule", *prepared, workers=count) for count in (1, 2))
    assert figures(one.days).equals(figures(two.days))
    places = run_jobs(lambda _: (os.getpid(), os.environ["OMP_NUM_THREADS"]), range(4), 2)
    assert all(pid != os.getpid() and threads == "1" for pid, threads in places)
    with pytest.raises(InputError, match="a worker process died"):
        list(run_jobs(os._exit, [1, 1], 2))


@pytest.mark.parametrize(("stop", "workers"), [("kill", 2), ("ctrl-c", 1)])
def test_a_stopped_evaluation_leaves_no_worker_and_resumes(project, start, stop, workers):
    flags = ["--policies", "stalling:Mine", "--days", 4, "--out", "out", "--workers", workers]
    command = start(
        "-m", "pvstorage_experiments", "evaluate", *flags, "--no-score", STALL="20250701"
    )
    wait_for(lambda: len(list(project.glob("stalled-*"))) == workers, command)
    wait_for(lambda: finished_days(project / "out") == 2, command)
    if stop == "ctrl-c":
        command.send_signal(signal.SIGINT)
        message = command.communicate(timeout=PATIENCE_S)[1]
        assert command.returncode == 130 and "resume" in message and "Traceback" not in message
    else:
        command.kill()
        command.wait()
    pids = [file.name.removeprefix("stalled-") for file in project.glob("stalled-*")]
    wait_for(lambda: not any(map(is_running, pids)))
    prepared = prepare_task(days=4)
    with locked(project / "out"):  # The stopped command has let go of it.
        resumed = evaluate_task("stalling:Mine", *prepared, "out", workers=1)
    whole = evaluate_task("stalling:Mine", *prepared, workers=1)
    assert resumed.reused_days == 2
    assert figures(resumed.days).equals(figures(whole.days))


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(
    project, start, tmp_path_factory, monkeypatch
):
    pytest.importorskip("distributed")
    prepared = prepare_task(days=8)
    elsewhere, log = tmp_path_factory.mktemp("elsewhere"), project / "refused.log"
    node = (Path(__file__).with_name("loopback_dask.py"), log)
    address = start(*node, "scheduler", cwd=elsewhere).stdout.readline().strip()
    assert address.startswith("tcp://127.0.0.1:")
    doomed = start(*node, "worker", address, cwd=elsewhere, STALL="0")
    survivor = start(*node, "worker", address, cwd=elsewhere)
    assert all(one.stdout.readline().startswith("tcp://127.0.0.1:") for one in (doomed, survivor))

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(evaluate_task, "stalling:Mine", *prepared, "out", scheduler=address)
        try:
            stalled = elsewhere / f"stalled-{doomed.pid}"
            wait_for(lambda: stalled.exists() and finished_days(project / "out") or running.done())
            assert not running.done(), running.result()
        finally:
            doomed.kill()
    local = evaluate_task("stalling:Mine", *prepared, workers=1)
    assert figures(running.result().days).equals(figures(local.days))

    # Another config needs plans. Each side has a cache of its own, so that both make them.
    results, policies = [], ["rule", Pair("idle", lambda view: view.pv_day_ahead_mw / 2)]
    config = {"market": {"tracking_band": 0.1}}
    for side, place in {"far": {"scheduler": address}, "near": {"workers": 1}}.items():
        monkeypatch.setenv("PVSTORAGE_CACHE", side)
        results.append(evaluate(policies, config, days=1, score=False, **place))
        assert list(project.glob(f"{side}/plans/*"))
    far, near = results
    assert far.task.fingerprint() == near.task.fingerprint()
    assert figures(far.days).equals(figures(near.days))
    assert not log.exists(), log.read_text()


@pytest.mark.parametrize(
    "name", ["pvstorage-env", "python", "highspy", "torch", "stable-baselines3"]
)
def test_a_cluster_worker_with_other_software_refuses_the_job(name):
    call = pickle.dumps((abs, -1))
    assert _checked_job(call, _software()) == 1
    with pytest.raises(InputError, match=f"another version of {name}"):
        _checked_job(call, _software() | {name: "0.0"})


def test_a_cluster_needs_torch_on_both_sides_only_for_jobs_that_use_it():
    assert _checked_job(pickle.dumps((abs, -1)), _software() | {"torch": NOT_INSTALLED}) == 1
