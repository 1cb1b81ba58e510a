import re

import pytest
from support import ROOT

LAYERS = ["_model", "_lattice", "_dilution", "_kernel", "_decoder", "_tools"]
UNKNOWN_TO = {
    "_model": ["numba"],
    "_lattice": ["numba"],
    "_dilution": ["numba"],
    "_kernel": ["stim", "sinter", "sinter_dilution._dilution"],
    "_decoder": ["matplotlib"],
    "_tools": ["sinter_dilution._kernel"],
}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_above_it(layer):
    later = [f"sinter_dilution.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    paths = list((ROOT / "sinter_dilution" / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for name in later + UNKNOWN_TO[layer]:
            assert not re.search(rf"(from|import) {name}\b", path.read_text("utf-8")), (path, name)
