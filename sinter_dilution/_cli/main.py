"""The entry point of the command `sinter-dilution`."""

import contextlib
import errno
import importlib
import io
import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from sinter_dilution._cli.flags import PROGRAM, make_parser
from sinter_dilution._model.errors import one_line
from sinter_dilution._study.recorded.files.folders import holds_recorded_shots


def main(command_line_args: Sequence[str] | None = None) -> int:
    """Runs the command, with the process's own arguments by default, and returns its exit code."""
    try:
        args = make_parser().parse_args(command_line_args)
    except SystemExit as stop:
        return int(stop.code or 0)
    module, function = args.run
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console may lack a letter of a file's name, which is no reason to lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _terminate_as_interrupt():
            _point_to_recorded_shots(getattr(args, "circuits", None) or ())
            # The module is imported late, so that a subcommand waits only for what it uses.
            getattr(importlib.import_module(f"{__package__}.commands.{module}"), function)(args)
            sys.stdout.flush()
    except BrokenPipeError:
        # The program that reads the output has closed it, as `head` does.
        _drop_standard_output()
        return 141
    except KeyboardInterrupt as stop:
        print(f"{PROGRAM}: interrupted. {stop}".rstrip(), file=sys.stderr)
        return 130
    except (ValueError, OSError, MemoryError, ImportError) as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC and error.filename is None:
            # A full disk with no file name is standard output, since all files name themselves.
            error.filename = "standard output"
            _drop_standard_output()
        print(f"{PROGRAM}: error: {_cause(error)}", file=sys.stderr)
        return 1
    return 0


def _point_to_recorded_shots(circuits: Sequence[str]) -> None:
    """Tells the user of a study that samples if its circuits lie beside recorded shots."""
    folders = (path if path.is_dir() else path.parent for path in map(Path, circuits))
    if folder := next(filter(holds_recorded_shots, folders), None):
        print(
            f"This command samples new shots, and ignores those recorded in {folder}. To decode "
            f"them, run: {PROGRAM} analyze --folders {shlex.quote(str(folder))}",
            file=sys.stderr,
        )


def _drop_standard_output() -> None:
    """Python would otherwise fail again, and complain, as it flushed the output at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}."
    return "Out of memory." if isinstance(error, MemoryError) else one_line(error)


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Makes SIGTERM, which batch systems send, clean up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
