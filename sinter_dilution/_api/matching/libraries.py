"""Reads and writes the graphs of networkx, rustworkx and PyMatching, importing them on demand."""

import importlib
import sys
from collections.abc import Iterable
from typing import Any

from sinter_dilution._api.matching.edges import EdgeGraph
from sinter_dilution._model.errors import WrongTypeError

GRAPH_TYPES = {"networkx": "Graph", "rustworkx": "PyGraph", "pymatching": "Matching"}


def library_of(graph: Any) -> str | None:
    loaded = (name for name in GRAPH_TYPES if sys.modules.get(name))
    return next(
        (n for n in loaded if isinstance(graph, getattr(sys.modules[n], GRAPH_TYPES[n]))), None
    )


def read_graph(graph: Any, library: str, least_fault_ids: int | None = None) -> EdgeGraph:
    if library_of(graph) != library:
        raise WrongTypeError(
            f"Expected a {library}.{GRAPH_TYPES[library]}, but got {type(graph).__name__}."
        )
    edges: Iterable[tuple[Any, Any, Any]]
    if library == "pymatching":
        count, boundary, edges = graph.num_nodes, graph.boundary, graph.edges()
        least_fault_ids = graph.num_fault_ids
    else:
        if library == "networkx":
            nodes, edges = dict(graph.nodes(data=True)), graph.edges(data=True)
        else:
            nodes, edges = {k: graph[k] for k in graph.node_indices()}, graph.weighted_edge_list()
        count, boundary = len(nodes), [k for k in nodes if _data(nodes[k]).get("is_boundary")]
    found = EdgeGraph(count)
    found.set_boundary(boundary)
    found.ensure_fault_ids(least_fault_ids or 0)
    for first, second, payload in edges:
        ends, get = (first,) if second is None else (first, second), _data(payload).get
        data = get("fault_ids"), get("qubit_id"), get("weight", 1.0), get("error_probability")
        found.add_given(ends, *data, "smallest-weight")
    return found


def _data(payload: Any) -> dict[str, Any]:
    if not isinstance(payload, dict | None):
        raise WrongTypeError(f"Expected a dict on each node and edge, but got {payload!r}.")
    return payload or {}


def to_networkx(graph: EdgeGraph) -> Any:
    found, (nodes, edges) = _imported("networkx").Graph(), _contents(graph)
    found.add_edges_from(edges)
    found.add_nodes_from(enumerate(nodes))
    return found


def to_rustworkx(graph: EdgeGraph) -> Any:
    found, (nodes, edges) = _imported("rustworkx").PyGraph(multigraph=False), _contents(graph)
    found.add_nodes_from(nodes)
    found.add_edges_from(edges)
    return found


def draw(graph: EdgeGraph) -> None:
    networkx, shown = _imported("networkx"), to_networkx(graph)
    places = networkx.kamada_kawai_layout(shown, weight=None)
    colours = ["white" if flag else "lightblue" for _, flag in shown.nodes(data="is_boundary")]
    edges = shown.edges(data=True)
    heaviest = max((abs(data["weight"]) for *_, data in edges), default=0) or 1
    widths = [0.5 + 2.5 * abs(data["weight"]) / heaviest for *_, data in edges]
    networkx.draw(shown, places, with_labels=True, node_color=colours, edgecolors="k", width=widths)
    labels = {(a, b): ",".join(map(str, sorted(data["fault_ids"]))) for a, b, data in edges}
    networkx.draw_networkx_edge_labels(shown, places, {k: v for k, v in labels.items() if v})


def _contents(graph: EdgeGraph) -> tuple[list[dict[str, bool]], list[tuple[int, int, Any]]]:
    """Lists the nodes and the edges, with one more node for boundary edges to end on."""
    last = graph.num_nodes
    edges = [
        (edge.first, last if edge.second is None else edge.second, edge.data())
        for edge in graph.edges.values()
    ]
    count = last + any(second == last for _, second, _ in edges)
    return [{"is_boundary": k in graph.boundary or k == last} for k in range(count)], edges


def _imported(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"This call needs {name}. Install it with: pip install {name}") from None
