"""A progress line on standard error: redrawn on a terminal, and printed now and then to a log."""

import math
import shutil
import sys
import time
from collections.abc import Sequence

import sinter

from sinter_dilution._study.ledger import Ledger
from sinter_dilution._study.sampling import Limits


class Progress:
    def __init__(
        self, tasks: Sequence[sinter.Task], ledger: Ledger, limits: Limits, *, quiet: bool
    ) -> None:
        self._tasks = tasks
        self._ledger = ledger
        self._limits = limits
        self._quiet = quiet
        self._terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._shown = -math.inf

    def __enter__(self) -> "Progress":
        self.update()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self._show("")
        if self._terminal and not self._quiet:
            print(file=sys.stderr)

    def update(self, note: str = "") -> None:
        if time.monotonic() - self._shown >= (0.2 if self._terminal else 5):
            self._show(note)

    def _show(self, note: str) -> None:
        if self._quiet:
            return
        self._shown = time.monotonic()
        totals = [self._ledger.total(task) for task in self._tasks]
        shares = [
            min(1, max(total.shots / self._limits.shots, total.errors / self._limits.errors))
            for total in totals
        ]
        line = (
            f"{int(100 * sum(shares) / len(shares)):3}%  {shares.count(1)}/{len(shares)} points  "
            f"{sum(total.shots for total in totals):,} shots  "
            f"{self._shown - self._start:.0f} s  {note}"
        ).rstrip()
        if self._terminal:
            width = shutil.get_terminal_size().columns - 1
            print("\r" + line[:width].ljust(width), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
