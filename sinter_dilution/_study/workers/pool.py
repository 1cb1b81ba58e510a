"""Runs a study's jobs on an `Executor`, whose workers are local processes or a Dask cluster's.

Only the caller's process records results, once for each job. So a job that is run again after its
worker died is neither lost nor counted twice.
"""

import concurrent.futures as futures
import contextlib
import functools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._study.decoders.peers import require
from sinter_dilution._study.workers.progress import progress_line

#: A job is given up when its workers have died under this many submissions.
MOST_SUBMISSIONS = 4
#: Each of a worker's threads keeps what it built for this many setups.
SETUPS_KEPT = 4
#: Python's process pools refuse more workers than this on Windows.
MOST_WINDOWS_PROCESSES = 61

_this_thread = threading.local()


class Workers(NamedTuple):
    """Where a study runs, and whether it shows its progress. No `processes` means all cores."""

    processes: int | None
    scheduler: Any
    quiet: bool

    @property
    def local_processes(self) -> int:
        """The number of local processes."""
        affinity = getattr(os, "sched_getaffinity", None)
        count = self.processes or (len(affinity(0)) if affinity else os.cpu_count() or 1)
        return min(count, MOST_WINDOWS_PROCESSES) if sys.platform == "win32" else count


def checked_workers(processes: Any, scheduler: Any, print_progress: bool) -> Workers:
    """The workers that the arguments of a public function ask for."""
    if scheduler is not None:
        require("distributed", needed_by="scheduler", extra="cluster")
    return Workers(check_integer("processes", processes, 1), scheduler, not print_progress)


class Setup:
    """A recipe for the function that some jobs call. A worker's thread builds it only once."""

    def __init__(self, build: Callable[..., Callable[..., Any]], *arguments: Any) -> None:
        self.build, self.key = functools.partial(build, *arguments), uuid.uuid4().hex


class Job(NamedTuple):
    """A call of a setup's function. Its `subject` tells the caller what the result is of."""

    subject: Any
    setup: Setup
    arguments: dict[str, Any]


class Pool(NamedTuple):
    """`slots` is how many jobs to keep under way, and `lost` is what a job's lost worker raises."""

    submit: Callable[[Job], futures.Future]
    slots: Callable[[], int]
    lost: tuple[type[Exception], ...] = ()


Finish = Callable[[Job, Any], None]


def run(
    next_job: Callable[[], Job | None],
    finish: Finish,
    workers: Workers,
    report: Callable[..., None],
) -> None:
    """Runs jobs until none is offered and none is under way, and calls `report` every second."""
    running: dict[futures.Future, tuple[Job, int]] = {}
    with _open(workers) as pool:
        while True:
            slots = pool.slots()
            while len(running) < max(slots, 1) and (job := next_job()):
                running[pool.submit(job)] = job, 1
            if not running:
                return
            for future in futures.wait(running, 1, futures.FIRST_COMPLETED).done:
                job, submissions = running.pop(future)
                if isinstance(future.exception(), pool.lost) and submissions < MOST_SUBMISSIONS:
                    running[pool.submit(job)] = job, submissions + 1
                else:
                    finish(job, future.result())
            report("" if slots else "waiting for workers")


def run_each(
    jobs: Sequence[Job], finish: Finish, workers: Workers, progress: Callable[[], str]
) -> None:
    """As `run`, under a line that shows the text of `progress`.

    Jobs that would get one process run in this one, and are passed `report` to redraw the line.
    """
    if not jobs:
        return
    with progress_line(progress, quiet=workers.quiet) as report:
        if workers.scheduler is not None or min(workers.local_processes, len(jobs)) > 1:
            return run(functools.partial(next, iter(jobs), None), finish, workers, report)
        built = functools.lru_cache(1)(lambda setup: setup.build())
        for job in jobs:
            finish(job, built(job.setup)(**job.arguments, report=report))


def work(key: str, arguments: dict[str, Any], pickled_build: bytes) -> Any:
    """Runs a job on a worker. No decoder is shared between its threads."""
    built = vars(_this_thread)
    function = built.pop(key, None)
    if len(built) == SETUPS_KEPT:
        del built[next(iter(built))]
    built[key] = function or _unpickled(pickled_build)()
    return built[key](**arguments)


def _unpickled(data: bytes) -> Any:
    try:
        return pickle.loads(data)
    except (AttributeError, ImportError) as error:
        raise ValueError(
            f"A worker cannot load a decoder ({error}). Define its class in a module that the "
            "workers can import, and not in a notebook."
        ) from None


def pickled(value: Any) -> bytes:
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"Expected a decoder that can be pickled, as sinter does, but: {error}. Define its "
            "class at the top level of a module."
        ) from None


def _open(workers: Workers) -> contextlib.AbstractContextManager[Pool]:
    if workers.scheduler is None:
        return _processes(workers.local_processes)
    from sinter_dilution._study.workers.scheduler import cluster_pool

    return cluster_pool(workers.scheduler)


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Pool]:
    others = set(multiprocessing.active_children())
    recipe = functools.lru_cache(count)(lambda setup: pickled(setup.build))
    context = multiprocessing.get_context("spawn")
    with futures.ProcessPoolExecutor(count, context, _start_worker) as executor:
        try:
            yield Pool(
                lambda job: executor.submit(work, job.setup.key, job.arguments, recipe(job.setup)),
                lambda: count,
            )
        except futures.BrokenExecutor:
            raise ValueError(
                "A worker process died, perhaps for lack of memory. A script that starts processes "
                "also needs the guard `if __name__ == '__main__':`."
            ) from None
        except BaseException:
            # The executor would wait for its jobs, which can take hours.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _start_worker() -> None:
    """Leaves Ctrl-C to the parent, and ends with it: a killed parent cannot stop its workers."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
