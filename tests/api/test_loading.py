"""A decoder's keywords, and what it keeps of its model when the graph is read or edited."""

import re

import numpy as np
import pytest
import stim

from sinter_dilution import BpLsdDecoder, Dilution
from sinter_dilution._api.matching.keywords import OPTIONS
from sinter_dilution._ladder.options import make_options


def test_the_constructors_know_just_the_options_that_are_checked():
    with pytest.raises(ValueError, match="among") as refusal:
        make_options("dilution", {"unheard_of": 1})
    assert set(re.findall(r"'(\w+)'", str(refusal.value))) == {*OPTIONS, "unheard_of"}


@pytest.mark.parametrize(
    ("text", "flip"),
    [("error(0.01) D0 L0\nerror(0.3) D0", 0), ("error(0.1) D0 ^ L0", 1)],
    ids=["parallel edges", "a part with no detector"],
)
def test_an_edit_leaves_the_observables_of_other_faults_alone(text, flip):
    decoder = Dilution(stim.DetectorErrorModel(f"{text}\nerror(0.1) D1"))
    assert decoder.decode([1, 0]).tolist() == [flip]
    decoder.add_boundary_edge(1, weight=3, merge_strategy="replace")
    assert decoder.decode([1, 0]).tolist() == [flip]


def test_replacing_a_faults_edge_leaves_no_undetectable_fault_behind():
    decoder = Dilution(stim.DetectorErrorModel("error(0.1) D0 ^ L0"))
    decoder.add_boundary_edge(0, fault_ids=0, merge_strategy="replace")
    assert decoder.decode_detailed([1]).gap == np.inf


def test_a_fault_that_lost_a_part_to_an_edit_is_still_listed_as_edges():
    decoder = Dilution(stim.DetectorErrorModel("error(0.1) D0 D1 ^ D2 D3 ^ D4 D5"))
    decoder.add_edge(4, 5, weight=3, merge_strategy="replace")
    assert decoder.decode_to_edges_array([1, 1, 1, 1, 0, 0]).tolist() == [[0, 1], [2, 3]]


def test_the_graph_does_not_follow_later_changes_to_the_callers_arrays():
    checks, weights, rates = np.array([[1, 1, 0], [0, 1, 1]]), np.full(3, 2.0), np.full(3, 0.125)
    decoder = Dilution(checks, weights, rates)
    checks[:], weights[:], rates[:] = 0, 9, 0.25
    data = {"fault_ids": {1}, "weight": 2.0, "error_probability": 0.125}
    assert decoder.get_edge_data(0, 1) == data


def test_a_refused_model_or_edit_leaves_the_decoder_as_it_was():
    decoder = Dilution([[1, 1, 0], [0, 1, 1]])
    compiled = decoder._compiled
    with pytest.raises(ValueError, match="Expected"):
        decoder.load_from_check_matrix([[1, 1]], weights=[1, 2, 3])
    with pytest.raises(ValueError, match="a node"):
        decoder.add_edge(True, 5)
    assert decoder._compiled is compiled and decoder.num_edges == 3


def test_an_unknown_keyword_of_lsd_is_named_as_it_was_typed():
    with pytest.warns(UserWarning, match="'osd_ordr'"):
        BpLsdDecoder([[1, 1]], error_rate=0.1, osd_ordr=2)
