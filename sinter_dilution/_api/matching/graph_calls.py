"""PyMatching's calls that build and read a graph."""

import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sinter_dilution._api.inputs import warn_of_ignored
from sinter_dilution._api.matching import libraries
from sinter_dilution._api.matching.edges import EdgeGraph

FaultIds = int | Iterable[int] | None


class GraphCalls:
    """A graph is made from what was loaded when a call first needs it.

    For a model with hyperedges, each of these calls raises a ValueError that says so.
    """

    _make_graph: Callable[[], EdgeGraph]

    @functools.cached_property
    def _graph(self) -> EdgeGraph:
        return self._make_graph()

    def _use_graph(self, graph: EdgeGraph) -> None:
        """Decodes with this graph from now on, as it is when a shot first needs it."""
        raise NotImplementedError

    def add_edge(
        self,
        node1: int,
        node2: int,
        fault_ids: FaultIds = None,
        weight: float = 1.0,
        error_probability: float | None = None,
        *,
        merge_strategy: str = "disallow",
        qubit_id: FaultIds = None,
        **ignored: Any,
    ) -> None:
        """Adds an edge, and any nodes up to its own.

        Args:
            fault_ids: The observables that it flips. `qubit_id` is the older name.
            weight: log((1 − p) / p), in any unit that all edges share.
            error_probability: What `add_noise` samples with.
            merge_strategy: If the edge is there already: "disallow", "independent",
                "smallest-weight", "keep-original" or "replace".
        """
        warn_of_ignored(ignored)
        data = _edge_data(fault_ids, qubit_id, weight, error_probability)
        self._graph.add_given((node1, node2), data, merge_strategy)
        self._use_graph(self._graph)

    def add_boundary_edge(
        self,
        node: int,
        fault_ids: FaultIds = None,
        weight: float = 1.0,
        error_probability: float | None = None,
        *,
        merge_strategy: str = "disallow",
        qubit_id: FaultIds = None,
        **ignored: Any,
    ) -> None:
        """As `add_edge`, for an edge that fires one detector."""
        warn_of_ignored(ignored)
        data = _edge_data(fault_ids, qubit_id, weight, error_probability)
        self._graph.add_given((node,), data, merge_strategy)
        self._use_graph(self._graph)

    def set_boundary_nodes(self, nodes: Iterable[int]) -> None:
        """Makes just these nodes part of the boundary, so that their events are ignored."""
        self._graph.set_boundary(nodes)
        self._use_graph(self._graph)

    def ensure_num_fault_ids(self, min_num_fault_ids: int) -> None:
        """Makes predictions at least this long."""
        self._graph.ensure_fault_ids(min_num_fault_ids)
        self._use_graph(self._graph)

    def load_from_networkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """Replaces the model by a graph.

        Its edges may have `fault_ids`, `weight` and `error_probability`, and its nodes
        `is_boundary`. Of parallel edges the lightest is kept.
        """
        self._use_graph(libraries.read_graph(graph, "networkx", min_num_fault_ids))

    def load_from_rustworkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """As `load_from_networkx`, for a graph with a dict on each node and edge."""
        self._use_graph(libraries.read_graph(graph, "rustworkx", min_num_fault_ids))

    def load_from_retworkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """The older name of `load_from_rustworkx`."""
        warnings.warn("Use load_from_rustworkx.", DeprecationWarning, stacklevel=2)
        self.load_from_rustworkx(graph, min_num_fault_ids=min_num_fault_ids)

    @property
    def boundary(self) -> set[int]:
        return set(self._graph.boundary)

    @property
    def num_nodes(self) -> int:
        """The detectors and the boundary nodes."""
        return self._graph.num_nodes

    @property
    def num_edges(self) -> int:
        return len(self._graph.edges)

    def edges(self) -> list[tuple[int, int | None, dict[str, Any]]]:
        """Each edge's nodes, with None for the boundary, and what `get_edge_data` gives."""
        return [(edge.first, edge.second, edge.data()) for edge in self._graph.edges.values()]

    def has_edge(self, node1: int, node2: int) -> bool:
        return self._graph.find(node1, node2) is not None

    def has_boundary_edge(self, node: int) -> bool:
        return self._graph.find(node) is not None

    def get_edge_data(self, node1: int, node2: int) -> dict[str, Any]:
        """Its `fault_ids`, `weight` and `error_probability`, which is −1 if none was given."""
        return self._graph.get(node1, node2).data()

    def get_boundary_edge_data(self, node: int) -> dict[str, Any]:
        return self._graph.get(node).data()

    def to_networkx(self) -> Any:
        """A `networkx.Graph`. Boundary edges end on one more node, numbered `num_nodes`."""
        return libraries.to_networkx(self._graph)

    def to_rustworkx(self) -> Any:
        """As `to_networkx`, as a `rustworkx.PyGraph`."""
        return libraries.to_rustworkx(self._graph)

    def to_retworkx(self) -> Any:
        """The older name of `to_rustworkx`."""
        warnings.warn("Use to_rustworkx.", DeprecationWarning, stacklevel=2)
        return self.to_rustworkx()

    def draw(self) -> None:
        """Draws the graph on matplotlib's current figure, with networkx.

        Boundary nodes are hollow. An edge's width shows its weight, and its label its fault ids.
        """
        libraries.draw(self._graph)

    def add_noise(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Flips each edge with its `error_probability`, by numpy's global random numbers.

        Returns:
            uint8 (num_fault_ids,) and (num_nodes,): the flips and the syndrome. It is None if some
            edge has no probability.
        """
        ends, ids, _, p = self._graph.arrays
        if ((p < 0) | (p > 1)).any():
            return None
        flipped = (np.random.random(len(p)) < p).astype(np.uint8)
        return flipped @ ids & 1, flipped @ ends & 1


def _edge_data(*values: Any) -> dict[str, Any]:
    return dict(zip(("fault_ids", "qubit_id", "weight", "error_probability"), values, strict=True))
