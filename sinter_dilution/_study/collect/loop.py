"""Sampling into a folder's CSV, here or on a cluster, until every task reaches its limits."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock
import sinter

from sinter_dilution._study.collect.batches import Batches
from sinter_dilution._study.collect.sampling import Limits, Samplers
from sinter_dilution._study.store.files import make_folder
from sinter_dilution._study.store.ledger import Ledger, Tally
from sinter_dilution._study.workers.pool import Workers, run
from sinter_dilution._study.workers.progress import progress_line
from sinter_dilution._study.workers.warmup import warm_up

Folder = str | os.PathLike[str]


@contextlib.contextmanager
def open_study(out: Folder | None) -> Iterator[Ledger]:
    """Yields the folder's `stats.csv`, which no other run can use meanwhile, or a temporary one."""
    if out is None:
        with tempfile.TemporaryDirectory() as spare:
            yield Ledger(Path(spare, "stats.csv"))
        return
    folder = make_folder(Path(out))
    path = folder / "stats.csv"
    # The lock has a file of its own, since on an SMB share it would block our own writes.
    lock = filelock.FileLock(folder / ".stats.csv.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        print(f"Waiting for another run, which is using {path}.", file=sys.stderr)
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        # A finished study can still be read where nothing can be written.
        print(f"Start no other run in {folder}, which cannot be locked: {error}", file=sys.stderr)
    try:
        yield Ledger(path)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"The same command resumes from {path}.") from None
    finally:
        lock.release()


def collect(
    tasks: Sequence[sinter.Task], samplers: Samplers, limits: Limits, tally: Tally, workers: Workers
) -> None:
    left = [task for task in tasks if not limits.reached(tally.total(task))]
    if not left:
        return
    if workers.scheduler is None:
        warm_up(left, samplers)
    batches = Batches(left, samplers, limits, tally)
    with progress_line(lambda: _progress(tasks, tally, limits), quiet=workers.quiet) as report:
        run(batches.next, batches.finish, workers, report)


def _progress(tasks: Sequence[sinter.Task], tally: Tally, limits: Limits) -> str:
    totals = [tally.total(task) for task in tasks]
    shares = [
        min(1, max(total.shots / limits.shots, total.errors / limits.errors)) for total in totals
    ]
    return (
        f"{int(100 * sum(shares) / len(shares)):3}%  {shares.count(1)}/{len(shares)} points  "
        f"{sum(total.shots for total in totals):,} shots"
    )
