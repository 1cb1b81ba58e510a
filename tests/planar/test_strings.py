import numpy as np
import pytest
from scipy.sparse import csgraph
from support import capacity, problem_of

from sinter_dilution._graph.wiring import NAT
from sinter_dilution._ladder import build_pool, clear
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.sparse import adjacency
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._planar.strings import FROM_CORRECTION, Strings, seek_strings


@kernel
def search_from_nothing(search, shots):
    clear(search.pool, 0)
    search.pool.weights[0] = 0
    seek_strings(search, shots, FROM_CORRECTION, 0)


@pytest.mark.parametrize("one_shot", [False, True])
@pytest.mark.parametrize(
    "dem",
    [
        capacity(7, 0.001),
        capacity((5, 8), 0.001, layout="rotated"),
        capacity((9, 4), 0.01, noise="biased"),
    ],
    ids=range(3),
)
def test_the_gap_of_a_quiet_shot_is_the_shortest_logical_string(dem, one_shot):
    problem = problem_of(dem)
    wiring, lattice, table = problem.wiring, lattice_of(problem), problem.table
    # In the double cover, an edge that flips the observable changes sheets.
    nodes, least, (a, b) = wiring.num_detectors + 1, np.inf, wiring.ends.T
    for flips in problem.graph.observables.toarray().T.astype(int):
        ends = np.concatenate([np.c_[a + nodes * s, b + nodes * (s ^ flips)] for s in (0, 1)])
        cover = adjacency(ends, 2 * nodes, np.tile(table[wiring.lone] / NAT, 2))
        least = min(least, csgraph.dijkstra(cover, indices=nodes - 1)[-1])

    pool, shots = build_pool(wiring, table[None], empty_sets(1, wiring.num_variables)), np.arange(1)
    search_from_nothing(
        Strings(wiring, lattice, problem.usual).search(problem.usual, pool, one_shot=one_shot),
        shots,
    )
    assert pool.unheld_gaps / NAT == pytest.approx(least, rel=0.01)
