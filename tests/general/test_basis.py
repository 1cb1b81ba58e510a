import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_dilution import Dilution
from sinter_dilution._general.basis import Reach, cycles
from sinter_dilution._general.basis.dilution import build_work, dilute, rank_block
from sinter_dilution._general.basis.reference import basis_in_order
from sinter_dilution._lanes.bits import bit_sets, unpack
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.vectors import vector_rows
from sinter_dilution._model.sparse import Matrix, Rows
from sinter_dilution._model.wiring import make_wiring

VARIABLES = 60


@kernel
def choose_basis(wiring, reach, work, beliefs, syndrome):
    rank_block(wiring, reach, work, beliefs, 1)
    dilute(wiring, reach, work, beliefs, 0, syndrome)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([(2, True), (2, False), (5, False)]))
def test_forest_and_elimination_give_the_plain_references_solution_and_cycles(seed, shape):
    rng, (most, as_edges) = np.random.default_rng(seed), shape
    # The detectors lie far apart, so that sums span several chunks.
    places, columns = rng.permutation(700)[:25], np.zeros((VARIABLES, 700), np.uint8)
    for column in columns:
        column[rng.permutation(places)[: rng.integers(1, most + 1)]] = 1
    partners = Rows(np.zeros(VARIABLES + 1, np.int32), np.zeros(0, np.int32))
    labels = rng.integers(4, size=VARIABLES)
    wiring = make_wiring(Matrix(columns), partners, np.zeros((0, 2), int), labels, edges=as_edges)
    work, beliefs = build_work(as_edges, VARIABLES, 700), vector_rows(VARIABLES, np.int16)

    def mask(bits):
        return sum(1 << int(k) for k in np.flatnonzero(bits))

    for _ in range(2):
        order, syndrome = rng.permutation(VARIABLES), rng.integers(2, size=VARIABLES) @ columns % 2
        beliefs[order, 0] = 8 * np.arange(VARIABLES) - 256
        choose_basis(
            wiring, Reach(2.0, VARIABLES, 0, 0.0), work, beliefs, bit_sets(syndrome[None] > 0)[0]
        )
        solution, expected = basis_in_order(
            list(map(mask, columns)), order.tolist(), mask(syndrome)
        )
        assert set(np.flatnonzero(unpack(work.cycles.correction[None], VARIABLES))) == solution
        found = work.cycles.cycles[: work.cycles.sizes[cycles.COUNT]]
        assert [set(work.cycles.items[start:end]) for start, end in found[:, :2]] == expected
        assert found[:, cycles.LABEL].tolist() == [
            np.bitwise_xor.reduce(labels[list(c)]) for c in expected
        ]


def test_a_hypergraph_that_cannot_be_cut_into_windows_is_refused():
    rng, checks = np.random.default_rng(0), 40_000
    rows, columns = rng.integers(checks, size=8 * checks), np.repeat(np.arange(2 * checks), 4)
    matrix = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns))) > 0
    with pytest.raises(ValueError, match=r"at most 30,000 detectors .* cannot be cut"):
        Dilution(matrix)
