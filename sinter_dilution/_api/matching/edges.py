"""Holds a graph of edges that can be edited and read, as PyMatching's can."""

import functools
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._api.matching.nodes import Nodes
from sinter_dilution._model import limits
from sinter_dilution._model.arguments import is_integer
from sinter_dilution._model.errors import WrongTypeError
from sinter_dilution._model.matrices import UNKNOWN, check_strategy, scalar_of
from sinter_dilution._model.sparse import Matrix, matrix_of, modulo_two, starts

#: An edge with a larger weight is left out, as in PyMatching.
HEAVIEST_EDGE = 2**24 - 1

#: An edge is looked up by its two nodes in order, or by its one node and None.
Key = tuple[int, int | None]
#: A part of a decomposed fault has its detectors and its observables.
Part = tuple[list[int], frozenset[int]]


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
    """Returns the first two nodes, or the only one and None."""
    return nodes[0], nodes[1] if len(nodes) > 1 else None


def key_of(first: int, second: int | None) -> Key:
    return (first, second) if second is None or first <= second else (second, first)


class EdgeGraph:
    """Holds a graph's edges in the order in which they were added.

    Attributes:
        causes: If the graph came from a stim model, this has each fault's probability and parts.
        edited: These edges have changed since, so the model's faults no longer account for them.
    """

    def __init__(self, num_nodes: int = 0, num_fault_ids: int = 0) -> None:
        self.num_nodes, self.num_fault_ids = num_nodes, num_fault_ids
        self.edges: dict[Key, Edge] = {}
        self.boundary: set[int] = set()
        self.causes: list[tuple[float, list[Part]]] = []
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

    def add_given(
        self, ends: tuple[Any, ...], ids: Any, qubit_id: Any, weight: Any, p: Any, strategy: Any
    ) -> None:
        """Checks and adds a user's edge, given as one or two nodes and `add_edge`'s arguments."""
        check_strategy(strategy)
        nodes = pair_of([as_index(node, "a node") for node in ends])
        if ids is not None and qubit_id is not None:
            raise ValueError("Expected fault_ids or qubit_id, its older name, but got both.")
        ids = _fault_ids(qubit_id if ids is None else ids)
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
        """Gives each edge's detectors, fault ids, weight and probability, in four arrays."""
        edges, ignored = self.edges.values(), {None, *self.boundary}
        ends = [[node for node in edge[:2] if node not in ignored] for edge in edges]
        return (
            rows_from(ends, self.num_nodes),
            rows_from([edge.fault_ids for edge in edges], self.num_fault_ids),
            np.array([edge.weight for edge in edges]),
            np.array([edge.probability for edge in edges]),
        )

    def sample(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Flips each edge with its probability, and returns the fault ids and nodes that flip."""
        ends, ids, _, p = self.arrays
        if ((p < 0) | (p > 1)).any():
            return None
        flipped = (np.random.random(len(p)) < p).astype(np.uint8)
        return flipped @ ids & 1, flipped @ ends & 1


def rows_from(lists: list[Any], width: int) -> Matrix:
    columns = np.array([column for row in lists for column in row], np.int64)
    return modulo_two(matrix_of(starts([len(row) for row in lists]), columns, width))


def as_index(value: Any, name: str, limit: int = limits.MOST_DETECTORS) -> int:
    if not is_integer(value := scalar_of(value), 0, limit - 1):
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
