"""The cache of kernels, mostly by compiling one small kernel in a new process."""

import ast
import hashlib
import os
import pickle
import re
import shutil
import subprocess
import sys

import numba
import pytest
from support import ROOT

from sinter_dilution._lanes.cache import reached_folders
from sinter_dilution._lanes.jit import kernel

SCRIPT = """
import numpy as np
from sinter_dilution._model.sparse import Matrix, _xor_of_rows, xor_of_rows
found = xor_of_rows(Matrix(np.array([[1, 1], [0, 1]])), np.array([5, 3]))
print(found, len(_xor_of_rows.stats.cache_hits))
"""


def run(cache, before="", **rest):
    done = subprocess.run(
        [sys.executable, "-B", "-c", before + SCRIPT],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        **rest,
    )
    answer, hits = done.stdout.rsplit(maxsplit=1)
    assert answer == "[6 3]"
    return int(hits)


def test_a_damaged_cache_is_compiled_again(tmp_path):
    assert run(tmp_path) == 0
    (stored,) = tmp_path.rglob("*.nbc")
    whole = stored.read_bytes()
    for damaged in (b"", whole[:-40] + bytes(40)):
        stored.write_bytes(damaged)
        assert run(tmp_path) == 0
    assert run(tmp_path) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a quota and a terminal")
def test_a_full_disk_costs_only_time_and_a_terminal_is_told_why(tmp_path):
    import pty

    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    screen, terminal = pty.openpty()
    assert run(tmp_path, quota, stderr=terminal) == 0
    (line,) = os.read(screen, 1000).decode().splitlines()
    assert "compiling" in line
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    os.close(screen)
    os.close(terminal)


def double(x):
    return 2 * x


def hits_of_a_new_kernel():
    compiled = kernel(double)
    assert compiled(21) == 42
    return len(compiled.stats.cache_hits)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The one file of a cache that has no other folder to fall back on."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    assert [hits_of_a_new_kernel() for _ in range(2)] == [0, 1]
    (file,) = tmp_path.rglob("*.nbc")
    return file


def test_a_file_that_can_be_neither_read_nor_replaced_costs_only_time(stored):
    stored.unlink()
    stored.mkdir()
    assert [hits_of_a_new_kernel() for _ in range(2)] == [0, 0]
    assert list(stored.parent.iterdir()) == [stored]


def test_with_no_folder_to_write_to_a_kernel_still_runs(stored, tmp_path):
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert [hits_of_a_new_kernel() for _ in range(2)] == [0, 0]


def test_an_error_in_loading_an_undamaged_file_is_not_hidden(stored):
    data = b"\xff is not a pickle"
    stored.write_bytes(hashlib.sha256(data).digest() + data)
    with pytest.raises(pickle.UnpicklingError):
        hits_of_a_new_kernel()


def test_a_folder_reaches_every_file_that_it_imports():
    package = ROOT / "sinter_dilution"
    for file in package.glob("_*/**/*.py"):
        reached = reached_folders(file.parent)
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, file
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            folders = [package.parent.joinpath(*name.split(".")[:2]) for name in names]
            assert all(f in reached for f in folders if f.parent == package and f.is_dir()), file


def test_an_edit_to_a_step_in_another_file_is_compiled_again(tmp_path):
    package = tmp_path / "sinter_dilution"
    shutil.copytree(ROOT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").write_text("")
    (package / "_inner").mkdir()
    (package / "_outer").mkdir()
    (package / "_outer" / "job.py").write_text(
        "from sinter_dilution._inner import numbers\n"
        "from sinter_dilution._lanes.jit import kernel\n"
        "@kernel\ndef job(x): return numbers.add(x)\n"
    )
    script = "from sinter_dilution._outer.job import job; print(job(1), len(job.stats.cache_hits))"
    for added, expected in [(1, "2 0"), (1, "2 1"), (5, "6 0")]:
        (package / "_inner" / "numbers.py").write_text(
            f"from sinter_dilution._lanes.jit import step\n@step\ndef add(x): return x + {added}\n"
        )
        command = [sys.executable, "-B", "-c", script]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == expected


def test_with_the_compiler_off_the_package_imports_and_a_decoder_says_why_it_cannot_run():
    script = (
        "from sinter_dilution import Dilution; print('imported'); Dilution([[1, 1]]).decode([1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stdout) == (1, "imported\n")
    assert re.search("ValueError: .*NUMBA_DISABLE_JIT.*Unset it", done.stderr)
