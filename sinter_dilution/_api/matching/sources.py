"""Converts between a graph of edges and the decoder's inputs, stim models and matrices."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import stim

from sinter_dilution._api.matching.edges import Edge, EdgeGraph, Part, key_of, pair_of, rows_from
from sinter_dilution._api.matching.nodes import Nodes
from sinter_dilution._model.faults import Faults, weights_of
from sinter_dilution._model.matrices import MatrixFaults, Noise, faults_from_matrices
from sinter_dilution._model.sparse import Matrix, lengths

#: Up to this many fault ids are always taken as logical observables.
FEW_IDS = 16


def parts_of_faults(model: stim.DetectorErrorModel) -> Iterator[tuple[float, list[Part]]]:
    """Yields the probability of each possible fault, and its parts between `^` separators."""
    for line in model.flattened():
        if line.type == "error" and (p := line.args_copy()[0]) > 0:
            yield p, [_part(group) for group in line.target_groups()]


def _part(targets: list[stim.DemTarget]) -> Part:
    detectors: list[int] = []
    observables: set[int] = set()
    for target in targets:
        if not target.is_relative_detector_id():
            observables ^= {target.val}
        elif target.val in detectors:
            detectors.remove(target.val)
        else:
            detectors.append(target.val)
    return detectors, frozenset(observables)


def graph_of_model(model: stim.DetectorErrorModel) -> EdgeGraph:
    graph = EdgeGraph(model.num_detectors, model.num_observables)
    causes = list(parts_of_faults(model))
    for p, parts in causes:
        weight = float(weights_of(np.array(p)))
        for detectors, observables in parts:
            if len(detectors) > 2:
                raise _no_graph(
                    f"a fault fires {len(detectors)} detectors, {detectors}",
                    "If the circuit is matchable, make its model with decompose_errors=True. ",
                )
            if detectors:
                graph.add(Edge(*pair_of(detectors), observables, weight, p), "independent")
    graph.causes = causes
    return graph


def graph_of_matrices(read: MatrixFaults, nodes: Nodes, strategy: str | None) -> EdgeGraph:
    detectors, observables = read.faults.detectors, read.faults.observables
    if (widest := lengths(detectors).max(initial=0)) > 2:
        raise _no_graph(f"a column, or a qubit's Y, has {widest} ones")
    graph = EdgeGraph(nodes.total, observables.shape[1])
    graph.set_boundary(nodes.boundary)
    rows = (np.split(matrix.indices, matrix.indptr[1:-1]) for matrix in (detectors, observables))
    for ends, ids, weight, p in zip(*rows, *map(np.ndarray.tolist, read.as_given), strict=False):
        if len(ends):
            edge = Edge(
                *pair_of([*ends.tolist(), *nodes.boundary]), frozenset(ids.tolist()), weight, p
            )
            graph.add(edge, strategy or "smallest-weight")
    return graph


def faults_of_graph(graph: EdgeGraph) -> MatrixFaults:
    ends, ids, weights, p = graph.arrays
    ends = ends[:, : graph.nodes().rows]
    if not graph.causes:
        known = p if len(p) and ((p >= 0) & (p <= 1)).all() else None
        noise = Noise(weights, known), Noise(None, None)
        outputs = None if _name_qubits(ids) else ids.T
        read = faults_from_matrices(ends.T, None, outputs, *noise, None, None)
        return read._replace(faults=dataclasses.replace(read.faults, observables=ids))
    faults = parts_of_graph(graph)
    detectors, observables = (
        rows_from([[k for part in parts for k in part[side]] for parts in faults], width)
        for side, width in enumerate((ends.shape[1], ids.shape[1]))
    )
    edited = weights[[key in graph.edited for key in graph.edges]]
    weights = np.append(weights_of(np.array([p for p, _ in graph.causes])), edited)
    return MatrixFaults(Faults(detectors, observables, weights))


def parts_of_graph(graph: EdgeGraph) -> list[list[Part]]:
    """Lists the parts of each fault of an edited stim model, without their boundary nodes.

    The model's faults come first, and keep their correlations and observables on all edges that
    were not edited. Each edited edge is then a fault by itself.
    """
    faults = []
    for _, parts in graph.causes:
        edges = [part for part in parts if part[0]]
        kept = [part for part in edges if key_of(*pair_of(part[0])) not in graph.edited]
        # A part with no detector must not outlive the edges that would have shown its fault.
        faults.append(parts if kept == edges else kept)
    for key, edge in graph.edges.items():
        if key in graph.edited:
            faults.append([([k for k in key if k is not None], edge.fault_ids)])
    return [
        [([k for k in ends if k not in graph.boundary], ids) for ends, ids in parts]
        for parts in faults
    ]


def _name_qubits(ids: Matrix) -> bool:
    """Says whether the fault ids only report a correction, and so give no classes to compare."""
    is_plain = lengths(ids).max(initial=0) <= 1 and 2 * ids.nnz >= ids.shape[0]
    return not ids.shape[1] or bool(is_plain and ids.shape[1] > FEW_IDS)


def _no_graph(cause: str, advice: str = "") -> ValueError:
    return ValueError(
        f"Expected a graph, whose edges have one or two detectors, but {cause}. Such a hyperedge "
        f"is decoded, but cannot be listed or edited as an edge. {advice}Dilution.check_matrix and "
        "Dilution.observables_matrix give any model's columns."
    )
