import itertools

import numpy as np
import pytest
from scipy.sparse import csgraph
from sinter_dilution._dilution.members import GIRTHS
from sinter_dilution._dilution.topology import adjacency
from support import capacity, memory

from sinter_dilution import Dilution
from sinter_dilution._passing.patterns import PATTERNS


def girth(ends, nodes):
    """The shortest cycle that avoids the boundary, by removing each edge in turn."""
    ends = ends[ends[:, 1] >= 0]
    return min(
        csgraph.dijkstra(adjacency(np.delete(ends, k, axis=0), nodes), indices=a)[b] + 1
        for k, (a, b) in enumerate(ends)
    )


@pytest.mark.parametrize("pattern", PATTERNS)
def test_each_stage_of_a_pattern_has_the_papers_girth(pattern):
    decoder = Dilution.from_detector_error_model(
        capacity(13, 0.1, noise="x"), preset="dilution-paper", pattern=pattern
    )
    (sequence,), ends = decoder._sequences, decoder._graph.ends
    assert sequence.max() == 3
    for stage in range(3):
        assert girth(ends[sequence >= stage], decoder.num_detectors) == 2 * (2**stage - 1) + 4


def test_each_stage_of_a_spanner_is_connected_and_has_no_short_cycle():
    decoder = Dilution.from_detector_error_model(memory(5, 0.01), members=2)
    nodes, ends = decoder.num_detectors, decoder._graph.ends
    assert (decoder._sequences[0] != decoder._sequences[1]).any()
    for sequence, stage in itertools.product(decoder._sequences, (1, 2, 3)):
        alive = ends[sequence >= stage]
        assert csgraph.connected_components(adjacency(alive % (nodes + 1), nodes + 1))[0] == 1
        assert girth(alive, nodes) >= GIRTHS[stage - 1]


@pytest.mark.parametrize(
    "dem",
    [capacity(7, 0.001), capacity((5, 8), 0.001, layout="rotated"), memory(5, 0.001)],
    ids=range(3),
)
def test_the_gap_of_a_quiet_shot_is_the_shortest_logical_string(dem):
    decoder = Dilution.from_detector_error_model(dem)
    weights = decoder._problem.weights[0, : decoder._graph.num_edges] / 4096
    # In the double cover, an edge that flips the observable changes sheets.
    nodes, least = decoder.num_detectors + 1, np.inf
    a, b = decoder._graph.ends.T % nodes
    for flips in decoder._graph.observables.toarray().T.astype(int):
        ends = np.concatenate([np.c_[a + nodes * s, b + nodes * (s ^ flips)] for s in (0, 1)])
        lengths = csgraph.dijkstra(
            adjacency(ends, 2 * nodes, np.tile(weights, 2)), indices=nodes - 1
        )
        least = min(least, lengths[-1])
    assert decoder.decode_detailed(np.zeros(nodes - 1, bool)).gap == pytest.approx(least, rel=0.01)
