import numpy as np
import pytest
from support import all_bits, capacity, class_probabilities, memory, problem_of

from sinter_dilution._lanes.jit import kernel
from sinter_dilution._pairing import Pairing, pair
from sinter_dilution._synthesis import Pool


@kernel
def count_open(pairer, syndromes, pool, shots):
    return len(pair(pairer, syndromes, pool, shots))


@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
def test_a_settled_shot_has_the_likeliest_class_by_about_the_promised_gap(layout):
    dem = (
        capacity(3, 0.002, layout=layout)
        if layout == "unrotated"
        else capacity(4, 0.002, layout=layout)
    )
    problem, table, count = problem_of(dem), class_probabilities(dem), 2**dem.num_detectors
    wiring, events = (
        problem.wiring,
        np.packbits(all_bits(dem.num_detectors), axis=1, bitorder="little"),
    )
    pool = Pool.of_size(count, wiring.num_variables, wiring.num_detectors)
    pairer, shots = (
        Pairing(wiring, problem.table, 5, problem.lattice.holes).starter(20),
        np.arange(count),
    )
    left = count_open(pairer, problem.reader.read(events), pool, shots)
    settled = np.setdiff1d(np.arange(count), shots[:left])
    assert len(settled) > 10
    chosen = table[pool.lightest_labels(count)[settled], settled]
    assert (chosen / table[:, settled].sum(axis=0) > 0.95).all()


def test_pairing_is_left_out_where_it_can_prove_nothing():
    for dem, useful in [
        (memory(5, 0.001), True),
        (memory(9, 0.01), False),
        (capacity(5, 0.001, layout="toric"), False),
    ]:
        problem = problem_of(dem)
        assert (Pairing.if_useful(problem.wiring, problem.table, 5) is not None) == useful
