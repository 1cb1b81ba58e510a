"""Lays a graph out on the planar lattice, in the order in which a sweep meets its edges."""

from dataclasses import dataclass

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.noise import describe_qubits
from sinter_dilution._model.sparse import Matrix, labels_of
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.lattice.qubits import Channels
from sinter_dilution._planar.lattice.recover import find_lattice
from sinter_dilution._priors.assessing import Assessor
from sinter_dilution._problem.problem import Layout, Problem


@dataclass(frozen=True)
class PlanarLayout(Layout):
    lattice: Lattice

    def describe(self, problem: Problem) -> dict[str, str]:
        (odds,) = Channels(self.lattice, self.graph).odds(problem.usual.odds)
        return {
            "layout": f"{self.lattice.layout} surface code",
            "distances": "{} by {}".format(*self.lattice.distances),
            "noise": describe_qubits(odds),
        }


def lay_out_lattice(
    graph: Graph, weights: np.ndarray | None, *, regular: bool, has_classes: bool
) -> PlanarLayout | None:
    """Returns None if the graph is no lattice, or if faults of these weights do not suit one.

    Args:
        regular: Takes only a lattice none of whose stabilizers flips an observable.
        has_classes: Without them, the lattice's own logical operators give the labels.
    """
    graph, lattice = find_lattice(graph, regular=regular, holes=has_classes)
    if lattice is None:
        return None
    if weights is not None and not Assessor.of(graph, weights, lattice.holes).usual().suits[0]:
        return None
    order, count = lattice.sweep_order(graph.ends), graph.num_detectors
    graph, lattice = graph.reordered(order), lattice.reordered(order)
    places = np.where(lattice.detector_sites[:, 0] < 0, -1, np.arange(count))
    labels = labels_of(graph.observables if has_classes else Matrix(lattice.cuts))
    return PlanarLayout(graph, places, count, labels, lattice.holes, lattice)


def lattice_of(problem: Problem) -> Lattice | None:
    return problem.layout.lattice if isinstance(problem.layout, PlanarLayout) else None
