import functools

import numpy as np
import pytest
from support import assert_explains, assert_no_worse, mistakes, respell, sample, whole_model
from tasks import Task

from circuits import with_poor_parts
from sinter_dilution import Dilution
from sinter_dilution._general import ladder
from sinter_dilution._general.regions import settling
from sinter_dilution._lanes.jit import kernel

SHOTS = 3000


@functools.cache
def model(name):
    circuit = Task("transversal", 3, 0.001, 8, 24).circuit()
    if name == "uneven":
        circuit = with_poor_parts(circuit, 1, ancillas=(6, 0.3), couplers=(4, 0.1))
    dem = whole_model(circuit)
    return respell(dem, 0)[0] if name == "respelled" else dem


@pytest.mark.parametrize("name", ["even", "uneven", "respelled"])
def test_regions_cost_no_errors_and_keep_gaps_honest(name, monkeypatch):
    events, flips = sample(model(name), SHOTS)
    decoder = Dilution(model(name))
    assert "regions" in decoder.describe()
    found = decoder.decode_batch(events)
    assert_explains(decoder, decoder.decode_detailed(events[:50]), events[:50])
    predictions, gaps = decoder.decode_batch(events[:600], return_gaps=True)
    expected = 1 / (1 + np.exp(gaps))
    sure = gaps > 3
    assert sure.sum() > 50
    assert mistakes(predictions[sure], flips[:600][sure]) <= 2 * expected[sure].sum() + 3

    monkeypatch.setattr(ladder, "WIDE", 10**9)
    whole = Dilution(model(name))
    assert "regions" not in whole.describe()
    assert mistakes(found, flips) > 100
    assert_no_worse(found, whole.decode_batch(events), flips)


@kernel
def leave_as_it_is(outer, shot, lane):
    return 1


def test_it_is_the_regions_that_mend_the_first_answer(monkeypatch):
    dem = Task("transversal", 5, 0.002, 6, 32).model()
    events, flips = sample(dem, SHOTS)
    mended = mistakes(Dilution(dem).decode_batch(events), flips)
    monkeypatch.setattr(settling, "_settle_regions", leave_as_it_is)
    assert mended < 0.9 * mistakes(Dilution(dem).decode_batch(events), flips)
