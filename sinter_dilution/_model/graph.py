"""The one graph type that every later layer works on."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

BOUNDARY = -1


@dataclass(frozen=True)
class Graph:
    """Edges with one or two detectors, and the faults that flip them.

    A *term* is a lone edge or a coupled pair of edges: terms `0..E-1` are the edges and terms
    `E..E+C-1` are the pairs. A qubit of the joint X–Z Tanner graph is one pair. A *fault* is an
    independent mechanism of the user's model, in the user's order.

    Attributes:
        num_detectors: Detectors in the model, idle ones included.
        num_observables: Observables in the model.
        ends: int32 (E, 2). The second end of a one-detector edge is `BOUNDARY`. Two edges may
            share their ends if their observables differ.
        observables: Sparse uint8 (E, num_observables), the observables that each edge flips.
        pairs: int32 (C, 2), distinct pairs of edges that some fault flips together.
        probabilities: float64 (F,), each fault's probability as given, from 0 to 1.
        fault_edges: Sparse uint8 (F, E), the edges that each fault splits into. The row is empty
            for a fault with no detectors, and may be for one of probability 0 or 1.
        fault_terms: Sparse uint8 (F, E + C), the terms that each fault's probability counts for.
        fault_detectors: Sparse uint8 (F, num_detectors).
        fault_observables: Sparse uint8 (F, num_observables).
    """

    num_detectors: int
    num_observables: int
    ends: np.ndarray
    observables: scipy.sparse.csr_array
    pairs: np.ndarray
    probabilities: np.ndarray
    fault_edges: scipy.sparse.csr_array
    fault_terms: scipy.sparse.csr_array
    fault_detectors: scipy.sparse.csr_array
    fault_observables: scipy.sparse.csr_array

    @property
    def num_edges(self) -> int:
        return len(self.ends)
