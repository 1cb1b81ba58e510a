"""A progress line on standard error: redrawn often on a terminal, and seldom in a log."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

import tqdm


class _Line(tqdm.tqdm):
    """Tqdm's own lock would fix how the user's program starts its processes."""

    _lock, monitor_interval = threading.RLock(), 0


@contextlib.contextmanager
def progress_line(text: Callable[[], str], *, quiet: bool) -> Iterator[Callable[..., None]]:
    """Yields a function that shows what `text` returns, the time so far, and any note."""
    pause, ending = (0.2, "") if sys.stderr.isatty() else (5, "\n")
    layout = "{desc}  {elapsed}{postfix}" + ending
    with _Line(
        desc=text(), disable=quiet, bar_format=layout, mininterval=pause, miniters=0
    ) as line:

        def report(note: str = "") -> None:
            if not quiet:
                line.desc, line.postfix = text(), note
                line.update(0)

        yield report
        report()
