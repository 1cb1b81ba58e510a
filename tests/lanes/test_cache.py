"""Each test compiles one small kernel in a new process."""

import os
import subprocess
import sys

import pytest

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
