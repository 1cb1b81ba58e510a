"""Collection on this machine's cores, through sinter."""

import contextlib
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Sequence
from typing import Any

import sinter

from sinter_dilution._model.errors import one_line
from sinter_dilution._study.ledger import Tally, stats_of
from sinter_dilution._study.pool import WORKER_DIED, exit_with_parent, usable_cores
from sinter_dilution._study.sampling import Limits, Samplers, compile_sampler


def collect_locally(
    tasks: Sequence[sinter.Task],
    decoders: Samplers,
    *,
    limits: Limits,
    ledger: Tally,
    processes: int | None,
    report: Callable[[], None],
) -> None:
    """Records batches until each task reaches its limits, calling `report` after each."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    steps = sinter.iter_collect(
        num_workers=processes or usable_cores(),
        tasks=tasks,
        additional_existing_data={
            task.strong_id(): stats_of(task, ledger.total(task)) for task in tasks
        },
        max_shots=limits.shots,
        max_errors=limits.errors,
        max_batch_seconds=5,
        custom_decoders={name: _Sampler(decoder) for name, decoder in decoders.items()},
        allowed_cpu_affinity_ids=cores,
    )
    watch = _WorkerWatch()
    try:
        with contextlib.closing(steps), watch:
            for step in steps:
                for stat in step.new_stats:
                    ledger.record(stat)
                report()
    except KeyboardInterrupt:
        if not watch.saw_death:
            raise
        raise ValueError(f"{WORKER_DIED} The same command resumes.") from None
    except RuntimeError as error:
        # Sinter wraps a worker's exception in one that holds its whole traceback.
        if isinstance(error.__cause__, ValueError | ImportError | MemoryError):
            raise ValueError(one_line(error.__cause__)) from None
        raise


class _Sampler(sinter.Sampler):
    def __init__(self, decoder: sinter.Decoder | sinter.Sampler) -> None:
        self.decoder = decoder

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return compile_sampler(task, self.decoder)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickling is the one hook that every worker runs, even one that never gets a task.
        self.__dict__.update(state)
        exit_with_parent()


class _WorkerWatch:
    """Interrupts the collection when a worker dies. Sinter would wait for it for ever.

    It sends SIGTERM, which the command handles like Ctrl-C: a background job ignores SIGINT.
    """

    def __init__(self) -> None:
        self.saw_death = False
        self._others = set(multiprocessing.active_children())
        self._finished = threading.Event()

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread() and os.name == "posix":
            threading.Thread(target=self._watch, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._finished.set()

    def _watch(self) -> None:
        workers: set[Any] = set()
        while not self._finished.wait(0.2):
            workers |= set(multiprocessing.active_children()) - self._others
            ended = multiprocessing.connection.wait([w.sentinel for w in workers], timeout=0)
            # Sinter itself ends its workers just before it finishes.
            if ended and not self._finished.wait(3):
                self.saw_death = True
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
                return
