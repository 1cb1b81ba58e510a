"""From the faults' probabilities to the weights of edges and pairs.

A fault that is more likely than not is taken to have happened, and what is decoded is its absence.
So every probability here is at most one half, and no weight is negative.
"""

import numpy as np
import scipy.sparse

from sinter_dilution._model.graph import Graph

#: Probabilities of zero are raised to this, so that every weight is finite.
TINY = 1e-300
#: An edge that never flips without its partner is given this share of their joint odds.
LONE_SHARE = 1e-12


def _odds(probabilities: np.ndarray, members: scipy.sparse.sparray) -> np.ndarray:
    """The odds that an odd number of each column's faults happen."""
    p = np.minimum(probabilities, 1 - probabilities)
    with np.errstate(divide="ignore"):
        return np.tanh(-0.5 * (np.log1p(-2 * p) @ members))


def term_weights(graph: Graph, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each edge's weight and each pair's coupling, for each row of fault probabilities.

    For a qubit these are exactly w_X = log p_I / p_X, w_Z, and w_X + w_Z − w_Y: its three
    independent faults give an X flip as X alone or as Y and Z, and so on.
    """
    odds = _odds(probabilities, graph.fault_terms)
    single, joint = odds[:, : graph.num_edges], odds[:, graph.num_edges :]
    a, b = graph.pairs.T
    to_a, to_b = (_scatter(side, graph.num_edges) for side in (a, b))
    all_three = joint * single[:, a] * single[:, b]
    lone = single + (joint * single[:, b]) @ to_a + (joint * single[:, a]) @ to_b
    lone = np.maximum(lone, LONE_SHARE * (joint @ (to_a + to_b)))
    weights = _weight(lone / (1 + all_three @ (to_a + to_b)))
    both = _weight((joint + single[:, a] * single[:, b]) / (1 + all_three))
    return weights, np.maximum(weights[:, a] + weights[:, b] - both, 0)


def undetectable_weight(graph: Graph, probabilities: np.ndarray) -> np.ndarray:
    """For each row, the weight of the likeliest fault that flips observables and no detector."""
    hidden = np.diff(graph.fault_detectors.indptr) == 0
    p = probabilities[:, hidden & (np.diff(graph.fault_observables.indptr) > 0)]
    p = np.minimum(p, 1 - p).max(axis=1, initial=0)
    return np.where(p > 0, _weight(p / (1 - p)), np.inf)


def _weight(odds: np.ndarray) -> np.ndarray:
    return -np.log(np.clip(odds, TINY, 1))


def _scatter(targets: np.ndarray, width: int) -> scipy.sparse.csr_array:
    count = len(targets)
    return scipy.sparse.csr_array((np.ones(count), targets, np.arange(count + 1)), (count, width))
