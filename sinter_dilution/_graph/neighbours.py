"""A graph of edges, as seen from each of its nodes."""

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, indices, starts


class Neighbours(Record):
    """Each node's neighbours, by the lightest edge first. The last node is the boundary."""

    nodes: Rows
    edges: np.ndarray  # The edge that leads to each entry of `nodes`.

    @staticmethod
    def of(wiring: Wiring, weights: np.ndarray, usable: np.ndarray) -> "Neighbours":
        by_weight = np.argsort(weights, kind="stable")
        edge = np.repeat(by_weight[usable[by_weight]], 2)
        ends = wiring.ends[edge[::2]]
        order = np.argsort(ends.ravel(), kind="stable")
        counts = np.bincount(ends.ravel(), minlength=wiring.num_detectors + 1)
        others = ends[:, ::-1].ravel()[order]
        return Neighbours(Rows(starts(counts), indices(others)), indices(edge[order]))
