"""The joint graph that every later layer works on."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from sinter_dilution._model.sparse import Matrix, lengths, matrix_of_padded, padded

BOUNDARY = -1


@dataclass(frozen=True)
class Graph:
    """Binary variables, each of which flips some detectors, and the faults that flip them.

    A variable with one or two detectors is an *edge*. A *joint* is a set of variables that one
    fault flips together: a qubit's X and Z edges are one. *Terms* are the variables and then the
    joints.

    Attributes:
        detectors, observables: Sparse uint8, with one row for each variable.
        joints: int32 (joints, 2 or more), padded with −1.
        fault_terms: int32 (faults,). It is −1 for a fault with no detectors, and may be for one of
            probability 0 or 1.
    """

    detectors: Matrix
    observables: Matrix
    joints: np.ndarray
    fault_terms: np.ndarray

    @property
    def num_variables(self) -> int:
        return self.detectors.shape[0]

    @property
    def num_detectors(self) -> int:
        return self.detectors.shape[1]

    @functools.cached_property
    def has_only_edges(self) -> bool:
        return bool(lengths(self.detectors).max(initial=0) <= 2)

    @functools.cached_property
    def ends(self) -> np.ndarray:
        """int32 (edges, 2). The second end of an edge with one detector is `BOUNDARY`."""
        return padded(self.detectors, 2)

    def likeliest_faults(self, weights: np.ndarray) -> np.ndarray:
        """The fault of least weight among those that flip just each variable, or −1 for none."""
        order = np.lexsort((abs(weights), self.fault_terms))
        terms, firsts = np.unique(self.fault_terms[order], return_index=True)
        found = np.full(self.num_variables + len(self.joints) + 1, -1)
        found[terms] = order[firsts]
        return found[: self.num_variables]

    def variables_of(self, faults: np.ndarray) -> Matrix:
        """The variables that each of these faults flips."""
        return self.variables_of_terms(self.fault_terms[faults])

    def variables_of_terms(self, terms: np.ndarray) -> Matrix:
        count = self.num_variables
        parts = np.full((len(terms), self.joints.shape[1]), -1, np.int32)
        parts[:, 0] = terms
        parts[terms >= count] = self.joints[terms[terms >= count] - count]
        return matrix_of_padded(parts, count)

    def reordered(self, order: np.ndarray) -> "Graph":
        """Makes variable `order[k]` the k-th."""
        terms = np.arange(len(order) + len(self.joints) + 1, dtype=np.int32)
        terms[order], terms[-1] = np.arange(len(order)), -1
        return dataclasses.replace(
            self,
            detectors=self.detectors[order],
            observables=self.observables[order],
            joints=terms[self.joints],
            fault_terms=terms[self.fault_terms],
        )
