import numpy as np
import pytest
from scipy.sparse import csgraph
from support import capacity

from sinter_dilution import Dilution
from sinter_dilution._ladder.options import PATTERNS
from sinter_dilution._model.sparse import adjacency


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
    sequence, ends = decoder._compiled.stages().sequence(0), decoder._compiled.problem.graph.ends
    assert sequence.max() == 3
    for stage in range(3):
        assert girth(ends[sequence >= stage], decoder.num_detectors) == 2 * (2**stage - 1) + 4
