"""A summary of a graph's noise."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._model.graph import Graph
from sinter_dilution._model.weights import term_weights


class Noise(NamedTuple):
    text: str
    correlation: float  # the share of all edge flips that come together with a partner's


def summarise_noise(graph: Graph, qubit_edges: np.ndarray | None) -> Noise:
    """Summarises the noise, by qubits if `qubit_edges` (Q, 2) gives their X and Z edges."""
    if not graph.num_edges:
        return Noise("none that a detector sees", 0.0)
    weights, couplings = (row for (row,) in term_weights(graph, graph.probabilities[None]))
    lone, joint = np.exp(-weights), np.exp(couplings - weights[graph.pairs].sum(axis=1))
    correlation = float(2 * joint.sum() / (2 * joint.sum() + lone.sum()))
    if qubit_edges is None:
        p = np.minimum(graph.probabilities, 1 - graph.probabilities)
        text = f"{len(p):,} faults of {_span(p[p > 0])}, {correlation:.0%} of flips correlated"
        return Noise(text, correlation)

    # Edges that two qubits share do not show either one's rate, so they are left out if possible.
    present = qubit_edges >= 0
    shared = np.bincount(qubit_edges[present], minlength=graph.num_edges)[qubit_edges] > 1
    plain = ~(shared & present).any(axis=1)
    edges = qubit_edges[plain] if plain.any() else qubit_edges
    by_pair = dict(zip(map(frozenset, graph.pairs.tolist()), joint, strict=True))
    x, z = np.where(edges >= 0, lone[edges], 0).T
    y = np.array([by_pair.get(frozenset(own), 0) for own in edges.tolist()])
    x, y, z = np.array([x, np.maximum(y, x * z), z]) / (1 + x + np.maximum(y, x * z) + z)
    if not z.any():
        return Noise(f"one kind of flip, {_span(x)}", correlation)
    if np.allclose(x, y, rtol=1e-3, atol=0) and np.allclose(x, z, rtol=1e-3, atol=0):
        return Noise(f"depolarizing, {_span(x + y + z)}", correlation)
    kind = "biased" if len(graph.pairs) else "independent X and Z flips"
    return Noise(f"{kind}, flips {_span(x)} and {_span(z)}, both at once {_span(y)}", correlation)


def _span(p: np.ndarray) -> str:
    low, high = f"{p.min():.3g}", f"{p.max():.3g}"
    return f"p = {low}" if low == high else f"p = {low} to {high}"
