"""Opens inputs, and writes files whole or not at all."""

import contextlib
import io
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO


class _Named(io.FileIO):
    """A file whose failed writes name it, as Python's own do not when the disk is full."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = self.name
            raise


def open_named(path: str | Path, mode: str, *, name: str | Path | None = None) -> BinaryIO:
    """Opens a file to write bytes to. Its errors call it `name`, or else by its path."""
    file = _Named(path, mode)
    file.name = str(name or path)
    return io.BufferedWriter(file)


@contextlib.contextmanager
def open_input(path: str | None) -> Iterator[BinaryIO]:
    """Opens a file, or standard input for None or "-"."""
    if path is None or path == "-":
        yield sys.stdin.buffer
    else:
        with open(path, "rb") as file:
            yield file


@contextlib.contextmanager
def open_output(path: str | Path | None) -> Iterator[BinaryIO]:
    """Opens a file that takes its name only if the block succeeds.

    Standard output (None or "-"), devices and pipes cannot be replaced, and are written directly.
    """
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if _is_stream(path):
        with open_named(path, "a") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".sinter-dilution-{secrets.token_hex(6)}.part")
    try:
        if target.exists():
            open(target, "ab").close()  # Replacing a file would override its write protection.
        draft.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with open_named(draft, "w", name=path) as file:
            yield file
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def make_folder(folder: Path) -> Path:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"Expected --out to be a folder, but {folder} is a file.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def refuse_to_overwrite(out: str | None, *inputs: str | None, flag: str = "--out") -> None:
    """Raises ValueError if the output is one of the inputs."""
    if out is None or not os.path.isfile(out):
        return
    for path in inputs:
        if path is not None and os.path.isfile(path) and os.path.samefile(out, path):
            raise ValueError(f"{flag} would overwrite the input {path}.")


def _is_stream(path: str | Path) -> bool:
    # These paths name an open descriptor, even when the shell has pointed it at a regular file.
    name = os.path.abspath(path)
    if name in ("/dev/stdout", "/dev/stderr") or name.startswith(("/dev/fd/", "/proc/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)
