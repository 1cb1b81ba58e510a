import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from support import ROOT

SCRIPT = Path(__file__).with_name("fingerprint.py")


def test_a_generic_processor_with_bounds_checks_and_no_writable_cache_agrees(tmp_path):
    # Files in the place of the cache folders stop even a superuser from writing there.
    package = tmp_path / "sinter_dilution"
    shutil.copytree(ROOT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (blocked := folder / "__pycache__").touch()
    settings = {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT / "tests")]),
        "NUMBA_CPU_NAME": "generic",
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"]["found"]),
        "NUMBA_BOUNDSCHECK": "1",
        **dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked)),
    }
    done = subprocess.run(
        [sys.executable, SCRIPT],
        env=os.environ | settings,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.strip() == runpy.run_path(str(SCRIPT))["fingerprint"](), done.stderr
    assert not list(tmp_path.rglob("*.nbc"))
