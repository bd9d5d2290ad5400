"""The one way that jobs are fanned out: to local processes, or to a Dask cluster."""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import LokyBackend
from threadpoolctl import threadpool_limits

from pvstorage_env.errors import InputError
from pvstorage_experiments.jobs.provenance import (
    NOT_INSTALLED,
    OPTIONAL_LIBRARIES,
    source_fingerprint,
    versions,
)

Job = TypeVar("Job")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
PARENT_POLL_S = 0.2

logger = logging.getLogger(__name__)
# Pyomo redirects stdout while it solves, so a Dask worker with threads runs one job at a time.
_ONE_JOB = threading.Lock()


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Yield `function(job)` for every job as it finishes, so in any order.

    The first error stops the other jobs and is raised here.

    Args:
        workers: Spawned processes, by default one for each core. With one worker, or one job,
            this process does the work.
        scheduler: A Dask scheduler's address, used in place of `workers`. Its workers may share
            no disk with this process and may run a job twice, so a job must carry its inputs
            and return its outputs.
    """
    jobs, count = list(jobs), count_workers(workers)
    if not jobs:
        return iter(())
    if scheduler:
        return _on_cluster(function, jobs, scheduler)
    if min(count, len(jobs)) == 1:
        return _in_this_process(function, jobs)
    return _in_processes(function, jobs, min(count, len(jobs)))


def count_workers(workers: int | None) -> int:
    """Return the number of local processes that `workers` asks for."""
    if workers is None:
        return int(joblib.cpu_count())
    if workers < 1:
        raise InputError(f"workers must be 1 or more, got {workers}")
    return workers


def _in_this_process(function: Callable[[Job], Result], jobs: list[Job]) -> Iterator[Result]:
    with threadpool_limits(1):
        yield from map(function, jobs)


class _Backend(LokyBackend):
    def configure(self, *args: Any, **options: Any) -> int:
        # Workers are kept between calls, and replaced when these arguments change.
        start = (os.getpid(), str(Path.cwd()), tuple(sys.path))
        return super().configure(*args, initializer=_start_worker, initargs=start, **options)


def _in_processes(
    function: Callable[[Job], Result], jobs: list[Job], count: int
) -> Iterator[Result]:
    parallel = joblib.Parallel(
        count,
        backend=_Backend(inner_max_num_threads=1),
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
    )
    with _ctrl_c_ignored():
        results = parallel(joblib.delayed(_in_worker)(function, job) for job in jobs)
    try:
        for result in results:  # noqa: UP028  (`yield from` would close it before the filter)
            yield result
    except TerminatedWorkerError as error:
        raise InputError(
            "a worker process died: it was killed, crashed or ran out of memory. "
            "Run the command again, if need be with fewer workers"
        ) from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the jobs that an early stop cancels.
            results.close()


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """Workers spawned meanwhile inherit this, so Ctrl-C cannot break into their imports."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _in_worker(function: Callable[[Job], Result], job: Job) -> Result:
    modules = len(sys.modules)
    result = function(job)
    # Without psutil, joblib's workers collect garbage every second. Keep the libraries out of it.
    if len(sys.modules) > modules:
        gc.collect()
        gc.freeze()
    return result


def _start_worker(parent: int, folder: str, path: tuple[str, ...]) -> None:
    os.chdir(folder)
    sys.path[:] = path
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """End this process once its parent is gone, which a killed parent cannot see to."""
    if sys.platform == "win32":  # An orphan keeps its parent's id there.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(PARENT_POLL_S)
    os._exit(1)


def _on_cluster(
    function: Callable[[Job], Result], jobs: list[Job], scheduler: str
) -> Iterator[Result]:
    # joblib's Dask backend scatters large arguments, which are lost with a worker that dies.
    from distributed import Client, KilledWorker, as_completed

    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler {scheduler}: cannot connect: {error}") from error
    with client:
        if not client.nthreads():
            logger.warning("The scheduler at %s has no workers yet; waiting for one.", scheduler)
        # As bytes, Dask does not search a job for tasks, nor does the scheduler import its code.
        calls, software = (cloudpickle.dumps((function, job)) for job in jobs), _software()
        futures = as_completed(
            [client.submit(_checked_job, call, software, pure=False) for call in calls],
            loop=client.loop,
        )
        try:
            for future in futures:
                if future.cancelled():
                    raise InputError(f"scheduler {scheduler}: the connection or a job was lost")
                yield future.result()
        except KilledWorker as error:
            raise InputError(f"scheduler {scheduler}: {error}") from error


def _software() -> dict[str, str]:
    """What a worker must share with this process for the same results."""
    python = "{}.{}".format(*sys.version_info)
    # A build tag, as in torch 2.8.0+cpu, names the hardware and not the release.
    releases = {name: version.partition("+")[0] for name, version in versions().items()}
    return releases | {"python": python, "pvstorage-env": source_fingerprint()}


def _checked_job(call: bytes, software: dict[str, str]) -> Any:
    for name, own in _software().items():
        if name in OPTIONAL_LIBRARIES and NOT_INSTALLED in (own, software.get(name)):
            continue  # Jobs that need the library fail on its import, and the others may run.
        if own != software.get(name):
            raise InputError(
                f"a Dask worker runs another version of {name} ({own}) than this machine "
                f"({software.get(name)}); install the same one everywhere and restart the workers"
            )
    function, job = pickle.loads(call)
    with _ONE_JOB, threadpool_limits(1):
        return function(job)
