"""A graph of edges that can be edited and read, as PyMatching's can."""

import functools
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._api.matching.nodes import Nodes
from sinter_dilution._model import limits
from sinter_dilution._model.errors import WrongTypeError
from sinter_dilution._model.matrices import UNKNOWN, check_strategy, scalar_of
from sinter_dilution._model.sparse import Matrix, matrix_of, modulo_two, starts

#: An edge with a larger weight is left out, as in PyMatching.
HEAVIEST_EDGE = 2**24 - 1

#: An edge's nodes in order, or its one node and None.
Key = tuple[int, int | None]


class Edge(NamedTuple):
    first: int
    second: int | None
    fault_ids: frozenset[int]
    weight: float
    probability: float

    def data(self) -> dict[str, Any]:
        names = "fault_ids", "weight", "error_probability"
        return dict(zip(names, (set(self.fault_ids), *self[3:]), strict=True))


def pair_of(nodes: list[int]) -> tuple[int, int | None]:
    """The first two nodes, or the only one and None."""
    return nodes[0], nodes[1] if len(nodes) > 1 else None


def key_of(first: int, second: int | None) -> Key:
    return (first, second) if second is None or first <= second else (second, first)


class EdgeGraph:
    """Edges in the order in which they were added.

    Attributes:
        causes: The probability and the edges of each fault of a stim model that this came from.
        edited: The edges that those no longer account for.
    """

    def __init__(self, num_nodes: int = 0, num_fault_ids: int = 0) -> None:
        self.num_nodes, self.num_fault_ids = num_nodes, num_fault_ids
        self.edges: dict[Key, Edge] = {}
        self.boundary: set[int] = set()
        self.causes: list[tuple[float, list[Key]]] = []
        self.edited: set[Key] = set()

    def add(self, edge: Edge, strategy: str) -> None:
        key = key_of(edge.first, edge.second)
        old = self.edges.get(key)
        if (edge := _merged(old, edge, strategy) if old else edge) is old:
            return
        self.edges[key] = edge
        if self.causes:
            self.edited.add(key)
        self._grow(max(edge.first, edge.second or 0) + 1, max(edge.fault_ids, default=-1) + 1)

    def add_given(self, ends: tuple[Any, ...], data: dict[str, Any], strategy: Any) -> None:
        """Checks an edge that a user gave, as one or two nodes and PyMatching's attributes."""
        check_strategy(strategy)
        nodes = pair_of([as_index(node, "a node") for node in ends])
        if data.get("fault_ids") is not None and data.get("qubit_id") is not None:
            raise ValueError("Expected fault_ids or qubit_id, its older name, but got both.")
        ids = _fault_ids(data.get("qubit_id" if data.get("fault_ids") is None else "fault_ids"))
        weight, p = data.get("weight", 1.0), data.get("error_probability")
        weight, p = _number(weight, "weight"), _number(UNKNOWN if p is None else p, "probability")
        if abs(weight) > HEAVIEST_EDGE:
            message = f"The edge {ends} is left out, as its weight is beyond {HEAVIEST_EDGE:,}."
            warnings.warn(message, stacklevel=3)
        else:
            self.add(Edge(*nodes, ids, weight, p), strategy)

    def find(self, first: Any, second: Any = None) -> Edge | None:
        return self.edges.get(key_of(scalar_of(first), scalar_of(second)))

    def get(self, first: Any, second: Any = None) -> Edge:
        if (edge := self.find(first, second)) is None:
            other = "the boundary" if second is None else second
            raise ValueError(f"Expected an edge from {first} to {other}, but the graph has none.")
        return edge

    def set_boundary(self, nodes: Iterable[Any]) -> None:
        if not isinstance(nodes, Iterable):
            raise WrongTypeError(f"Expected a set of boundary nodes, but got {nodes!r}.")
        self.boundary = {as_index(node, "a node") for node in nodes}
        self._grow(max(self.boundary, default=-1) + 1, 0)

    def ensure_fault_ids(self, count: Any) -> None:
        self._grow(0, as_index(count, "a number of fault ids", limits.MOST_OBSERVABLES + 1))

    def _grow(self, nodes: int, fault_ids: int) -> None:
        self.num_nodes = max(self.num_nodes, nodes)
        self.num_fault_ids = max(self.num_fault_ids, fault_ids)
        vars(self).pop("arrays", None)

    def nodes(self) -> Nodes:
        return Nodes(self.num_nodes, tuple(sorted(self.boundary)))

    @functools.cached_property
    def arrays(self) -> tuple[Matrix, Matrix, np.ndarray, np.ndarray]:
        """For each edge: its nodes off the boundary, its fault ids, weight and probability."""
        edges, ignored = self.edges.values(), {None, *self.boundary}
        ends = [[node for node in edge[:2] if node not in ignored] for edge in edges]
        return (
            rows_from(ends, self.num_nodes),
            rows_from([edge.fault_ids for edge in edges], self.num_fault_ids),
            np.array([edge.weight for edge in edges]),
            np.array([edge.probability for edge in edges]),
        )


def rows_from(lists: list[Any], width: int) -> Matrix:
    columns = np.array([column for row in lists for column in row], np.int64)
    return modulo_two(matrix_of(starts([len(row) for row in lists]), columns, width))


def as_index(value: Any, name: str, limit: int = limits.MOST_DETECTORS) -> int:
    if not isinstance(value := scalar_of(value), numbers.Integral) or not 0 <= int(value) < limit:
        raise WrongTypeError(f"Expected {name} from 0 to {limit - 1:,}, but got {value!r}.")
    return int(value)


def _number(value: Any, name: str) -> float:
    if not isinstance(value := scalar_of(value), numbers.Real) or math.isnan(value):
        raise WrongTypeError(f"Expected a number for an edge's {name}, but got {value!r}.")
    return float(value)


def _fault_ids(given: Any) -> frozenset[int]:
    if not isinstance(given := scalar_of(given), Iterable):
        given = [] if given is None or given == -1 else [given]
    return frozenset(as_index(k, "a fault id", limits.MOST_OBSERVABLES) for k in given)


def _merged(old: Edge, new: Edge, strategy: str) -> Edge:
    if strategy == "disallow":
        raise ValueError(
            f"Expected a new edge, but {old[:2]} is in the graph already. Pass a merge_strategy "
            "other than 'disallow' to merge the two."
        )
    if strategy == "keep-original" or (strategy == "smallest-weight" and new.weight >= old.weight):
        return old
    if strategy != "independent":
        return new._replace(first=old.first, second=old.second)
    (a, p), (b, q) = old[3:], new[3:]
    either = p * (1 - q) + q * (1 - p) if 0 <= p <= 1 and 0 <= q <= 1 else UNKNOWN
    if math.isinf(a) or math.isinf(b):
        weight = math.copysign(min(abs(a), abs(b)), math.copysign(1, a) * b)
    else:
        weight = float(np.logaddexp(0, -a - b) - np.logaddexp(-a, -b))
    return old._replace(weight=weight, probability=either)
