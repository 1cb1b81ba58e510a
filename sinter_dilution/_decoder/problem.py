"""A model as every engine needs it: its graph, lattice, labels and weights."""

import dataclasses
from threading import Event
from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._dilution.topology import find_topology
from sinter_dilution._dilution.trellis import Strings
from sinter_dilution._kernel.messages import HEAVIEST
from sinter_dilution._kernel.tables import NAT, build_wiring
from sinter_dilution._lattice.lattice import ABSENT, Lattice
from sinter_dilution._lattice.recover import find_lattice
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.noise import summarise_noise
from sinter_dilution._model.weights import term_weights

#: The int16 size of a typical weight. It leaves room for messages of 255 such weights.
TYPICAL_UNITS = 128


class Wanted(NamedTuple):
    """What an engine is asked for. Its predictions do not depend on `gaps` or `corrections`."""

    gaps: bool
    corrections: bool
    own_priors: bool
    stopped: Event  # set once the caller no longer waits for the answer


class Outcome(NamedTuple):
    """What an engine finds for a batch of shots."""

    corrections: np.ndarray  # bit sets
    labels: np.ndarray
    converged: np.ndarray
    stage: np.ndarray
    iterations: np.ndarray
    members: np.ndarray
    gap: np.ndarray


class Problem:
    """A graph whose edges are numbered in sweep order, with what is derived from it.

    Attributes:
        places: (num_detectors, 3): connected piece, line, and place along the line.
        weights: (1, terms), the table of true weights.
        typical: The weight of a typical flip, in nats.
        unit: The int16 size of one step of true weight.
    """

    def __init__(self, graph: Graph, *, observables_are_logical: bool = True) -> None:
        lattice = find_lattice(graph)
        classes = graph.observables
        if not observables_are_logical:
            classes = scipy.sparse.csr_array(lattice.cuts if lattice else (graph.num_edges, 0))
        self.observables_are_logical = observables_are_logical
        self.labels_are_observables = observables_are_logical and graph.num_observables <= 64
        self.noise = summarise_noise(graph, lattice.qubit_edges if lattice else None)
        labels = _labels(classes)
        topology = find_topology(graph.ends, labels, graph.num_detectors)
        if lattice is None:
            strings = Strings(topology)
            depths = strings.depths()
            lines = np.column_stack([depths, strings.ranks(depths)])
        else:
            lines = lattice.detector_sites
        self.places = np.column_stack([topology.components, lines])

        ranks = np.argsort(np.lexsort(self.places.T[::-1]))
        end_ranks = ranks[np.where(graph.ends < 0, graph.ends[:, :1], graph.ends)]
        order = np.lexsort((end_ranks.max(axis=1), end_ranks.min(axis=1)))
        self.graph, self.lattice = _renumber(graph, lattice, order)
        self.topology = dataclasses.replace(
            topology, ends=self.graph.ends, twists=topology.twists[order]
        )
        self.wiring, self.pair_of = build_wiring(
            self.graph.ends, self.graph.pairs, labels[order], graph.num_detectors
        )
        self.weights = self.weight_table(graph.probabilities[None])
        self.typical = _typical(self.weights[0, : graph.num_edges] / NAT)
        self.unit = TYPICAL_UNITS / (self.typical * NAT)

    def weight_table(self, probabilities: np.ndarray) -> np.ndarray:
        """One table of true weights for each row of fault probabilities."""
        weights, couplings = term_weights(self.graph, probabilities)
        table = np.concatenate([weights, couplings[:, self.pair_of]], axis=1)
        return np.ascontiguousarray(np.rint(table * NAT), np.int32)

    def factor_table(self, factors: np.ndarray) -> np.ndarray:
        """Turns a factor on each edge into what scales a table of true weights to int16."""
        on_pairs = factors[self.graph.pairs].mean(axis=1)
        return (np.concatenate([factors, on_pairs[self.pair_of]]) * self.unit).astype(np.float32)


def _labels(observables: scipy.sparse.csr_array) -> np.ndarray:
    """Each edge's observables as the bits of an int64, or past 64 of them as a linear hash."""
    count = observables.shape[1]
    codes = np.random.default_rng(0).integers(-(2**63), 2**63, count)
    if count <= 64:
        codes = 1 << np.arange(count, dtype=np.int64)
    labels = np.zeros(observables.shape[0], np.int64)
    edges, columns = observables.nonzero()
    np.bitwise_xor.at(labels, edges, codes[columns])
    return labels


def _typical(weights: np.ndarray) -> float:
    """The median weight, within limits that let an int16 resolve a nat and hold the largest."""
    if not len(weights):
        return 1.0
    return float(np.clip(np.median(weights), max(weights.max() * TYPICAL_UNITS / HEAVIEST, 1), 16))


def _renumber(
    graph: Graph, lattice: Lattice | None, order: np.ndarray
) -> tuple[Graph, Lattice | None]:
    place = np.argsort(order)
    terms = np.concatenate([order, len(order) + np.arange(len(graph.pairs))])
    graph = dataclasses.replace(
        graph,
        ends=graph.ends[order],
        observables=graph.observables[order],
        pairs=place[graph.pairs].astype(np.int32),
        fault_edges=graph.fault_edges[:, order],
        fault_terms=graph.fault_terms[:, terms],
    )
    if lattice is not None:
        edges = np.where(lattice.qubit_edges == ABSENT, ABSENT, place[lattice.qubit_edges])
        lattice = dataclasses.replace(lattice, qubit_edges=edges, cuts=lattice.cuts[order])
    return graph, lattice
