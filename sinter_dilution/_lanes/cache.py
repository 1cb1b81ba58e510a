"""Caches compiled kernels. A cache that is damaged or cannot be written costs only time."""

import contextlib
import functools
import hashlib
import multiprocessing
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

_PACKAGE = Path(__file__).parents[1]
#: Every import within the package names its folder in full, which a test holds them to.
_NAME = re.compile(rb"sinter_dilution\.(_\w+)")


class KernelCache(caching.NullCache):
    """Keeps one file for each kernel and signature, in the folder that numba would use.

    numba's own cache has an index that concurrent workers can overwrite, and it notices a change
    only in a kernel's own file.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        data = b""
        if store := self._store():
            with contextlib.suppress(OSError):
                data = self._path(store, signature, context.codegen()).read_bytes()
        # The checksum finds any damage, so an error in loading a whole file is a bug, and is shown.
        if data[:32] == hashlib.sha256(data[32:]).digest():
            return store.rebuild(context, pickle.loads(data[32:]))
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not (store := self._store()):
            return
        data = serialize.dumps(store.reduce(compiled))
        with contextlib.suppress(OSError):
            path = self._path(store, signature, compiled.codegen)
            name, sources, _ = path.stem.split("-")
            for old in path.parent.glob(f"{name}-*-*.nbc"):
                if sources not in old.stem:
                    old.unlink(missing_ok=True)
            draft = path.with_name(f"{uuid.uuid4().hex}.part")
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _store(self) -> Any:
        """Returns numba's reader and writer of kernels, or None if it has no folder to write to."""
        try:
            return caching.CompileResultCacheImpl(self._function)
        except RuntimeError:
            return None

    def _path(self, store: Any, signature: Any, codegen: Any) -> Path:
        file, module = Path(self._function.__code__.co_filename), self._function.__module__
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        target = codegen.magic_tuple(), numba.config.BOUNDSCHECK
        variant = _digest(str((module, signature, target, versions)).encode())
        name = f"{file.stem}.{self._function.__name__}-{_sources(file.parent)}-{variant}.nbc"
        return Path(store.locator.get_cache_path(), name)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@functools.cache
def _sources(folder: Path) -> str:
    """Returns a digest of every source that a kernel in this folder can reach."""
    return _digest("".join(_read(other)[0] for other in reached_folders(folder)).encode())


def reached_folders(folder: Path) -> list[Path]:
    """Lists a folder, those of the package that its files name, and so on.

    Whole folders count, because an import may name a file in several ways.
    """
    found, waiting = set(), [folder]
    while waiting:
        if (other := waiting.pop()) not in found:
            found.add(other)
            waiting += _read(other)[1]
    return sorted(found)


@functools.cache
def _read(folder: Path) -> tuple[str, list[Path]]:
    """Returns a digest of a folder's sources, and the folders that they name."""
    text = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return _digest(text), [_PACKAGE / name.decode() for name in set(_NAME.findall(text))]


@functools.cache
def _announce() -> None:
    """Says once why the run waits. Of a pool of workers, only the first one speaks."""
    name = multiprocessing.current_process().name
    if sys.stderr and sys.stderr.isatty() and (name == "MainProcess" or name.endswith("-1")):
        print(
            "sinter-dilution: compiling kernels for this machine, which takes some seconds once.",
            file=sys.stderr,
            flush=True,
        )
