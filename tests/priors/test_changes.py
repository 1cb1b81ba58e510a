import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import memory, problem_of, whole_model

from circuits import colour_memory
from sinter_dilution._graph.weights import weights_from
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._model.faults import probabilities_of, weights_of
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.reweighing import build_reweigher, reweigh

PROBLEMS = {
    "pairs": problem_of(memory(3, 0.01, rounds=5)),
    "larger joints": problem_of(memory(3, 0.01, rounds=5, task="surface_code:unrotated_memory_x")),
    "hypergraph": problem_of(whole_model(colour_memory(3, 5, 0.01))),
}


def random_priors(rng, usual, share):
    odd = rng.choice([0, 0.5, 1, 1e-9, 0.01, 0.2, 0.9], (4, len(usual)))
    return np.where(rng.random(odd.shape) < share, odd, usual)


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.003, 0.05, 1]))
def test_a_patched_table_is_the_one_that_compiling_the_priors_gives(name, seed, share):
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    usual = probabilities_of(problem.weights)
    reweigher = build_reweigher(problem.terms, problem.graph, problem.weights, problem.usual)
    tables, odds = (np.repeat(part, 4, axis=0) for part in problem.usual[:2])
    touched = empty_sets(4, problem.wiring.num_variables)
    # The second batch finds the first one's tables in place.
    for priors in (random_priors(rng, usual, 0.05), random_priors(rng, usual, share)):
        reweigh(reweigher, Changes.between(usual, priors), tables, odds, touched, np.zeros((4, 0)))
        for shot, rates in enumerate(priors):
            expected = weights_from(problem.terms, weights_of(rates))
            np.testing.assert_allclose(tables[shot], expected.tables[0], atol=2, rtol=0)
            np.testing.assert_allclose(odds[shot], expected.odds[0], rtol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.2, 1]))
def test_dense_and_sparse_priors_are_the_same_changes(seed, share):
    rng = np.random.default_rng(seed)
    usual = rng.uniform(0, 1, 9)
    priors = random_priors(rng, usual, share)
    stored = np.nonzero((priors != usual) | (rng.random(priors.shape) < 0.3))
    sparse = scipy.sparse.csr_array((priors[stored], stored), shape=priors.shape)
    for changes in (Changes.between(usual, priors), Changes.between(usual, sparse)):
        assert changes.counts.tolist() == (priors != usual).sum(axis=1).tolist()
        found = changes[np.array([1, 3])].all_weights(weights_of(usual))
        np.testing.assert_array_equal(found, weights_of(priors[[1, 3]]))
