import re

import pytest
from support import ROOT

PACKAGE = ROOT / "sinter_dilution"
CORE = {"_lanes", "_model"}
# What each folder may import from the package, as docs/architecture.md lists it.
MAY_IMPORT = {
    "_lanes": set(),
    "_model": {"_lanes"},
    "_candidates": CORE,
    "_planar": CORE | {"_candidates"},
    "_general": CORE | {"_candidates"},
}
STEPS = set(MAY_IMPORT) - CORE
MAY_IMPORT |= {
    "_decoder": set(MAY_IMPORT),
    "_api": CORE | {"_candidates", "_decoder"},
    "_circuits": set(),
    "_theory": {"_planar"},
    "_rare": {"_model"},
    "_study": {"_model", "_decoder", "_api", "_circuits", "_rare"},
    "_cli": {"_model", "_planar", "_decoder", "_api", "_circuits", "_study"},
}


def imports(folder):
    texts = [path.read_text("utf-8") for path in (PACKAGE / folder).rglob("*.py")]
    assert texts
    return set(re.findall(r"^\s*(?:from|import) ([\w.]+)", "\n".join(texts), re.MULTILINE))


def test_every_folder_has_a_place_and_a_line_in_the_docs():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set(MAY_IMPORT)
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert all(f"| `{folder}` |" in page for folder in folders)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_from_those_before_it(folder):
    used = {name.split(".")[1] for name in imports(folder) if name.startswith("sinter_dilution._")}
    assert used - {folder} <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", sorted(STEPS))
def test_a_step_knows_nothing_of_stim_or_sinter(folder):
    assert not imports(folder) & {"stim", "sinter"}


def test_the_decoder_takes_only_what_the_steps_export():
    # Each folder or file in `_planar` and `_general` is a step, apart from the lattice.
    paths = [name.split(".")[1:] for name in imports("_decoder") if name.startswith("sinter_d")]
    inside = [
        path
        for path in paths
        if path[0] in STEPS and len(path) > 1 + (path[0] != "_candidates") and path[1] != "lattice"
    ]
    assert not inside
