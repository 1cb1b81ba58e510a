import re

import pytest
from support import ROOT

PACKAGE = ROOT / "sinter_dilution"
# Each of these may import those before it, as docs/architecture.md says.
SHARED = ["_lanes", "_model", "_graph", "_problem", "_priors", "_ladder", "_pairing"]
LADDERS = {"_exact", "_general", "_planar"}
MAY_IMPORT = {folder: set(SHARED[:k]) for k, folder in enumerate(SHARED)}
MAY_IMPORT |= {ladder: set(SHARED) for ladder in LADDERS}
MAY_IMPORT |= {
    "_compile": {*SHARED, *LADDERS},
    "_decoder": {*SHARED, "_compile"} - {"_pairing"},
    "_stream": {*SHARED, "_compile", "_decoder"} - {"_pairing", "_graph"},
    "_api": {
        "_sampling",
        "_priors",
        "_stream",
        "_lanes",
        "_model",
        "_graph",
        "_problem",
        "_ladder",
        "_planar",
        "_compile",
        "_decoder",
    },
    "_circuits": {"_model"},
    "_theory": {"_model", "_ladder", "_planar"},
    "_rare": {"_model", "_sampling"},
    "_sampling": {"_lanes", "_model"},
    "_fitting": {"_model"},
    "_study": {
        "_fitting",
        "_sampling",
        "_stream",
        "_model",
        "_ladder",
        "_api",
        "_circuits",
        "_rare",
    },
    "_cli": {"_fitting", "_model", "_graph", "_ladder", "_planar", "_api", "_circuits", "_study"},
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


@pytest.mark.parametrize("folder", sorted(MAY_IMPORT))
def test_a_folder_imports_only_from_those_before_it(folder):
    used = {name.split(".")[1] for name in imports(folder) if name.startswith("sinter_dilution._")}
    assert used - {folder} <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", [*SHARED[2:], *sorted(LADDERS), "_compile", "_decoder"])
def test_the_decoder_knows_nothing_of_stim_or_sinter(folder):
    assert not imports(folder) & {"stim", "sinter"}


def test_no_folder_is_crowded():
    folders = [path.parent for path in PACKAGE.rglob("__init__.py")]
    sizes = {str(folder): len(list(folder.glob("[!_]*.py"))) for folder in folders}
    assert not {folder: size for folder, size in sizes.items() if size > 11}
