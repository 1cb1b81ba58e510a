"""Holds a decoder's model in the form it was given in, and derives its other forms on demand."""

import functools
from typing import NamedTuple

import stim

from sinter_dilution._api.compiled import Compiled
from sinter_dilution._api.matching import paths, sources
from sinter_dilution._api.matching.edges import EdgeGraph
from sinter_dilution._api.matching.nodes import Nodes
from sinter_dilution._api.periodic import compile_model
from sinter_dilution._ladder.options import Options
from sinter_dilution._model.matrices import MatrixFaults
from sinter_dilution._model.sparse import lengths


class Matrices(NamedTuple):
    """Holds the faults of a check matrix or a CSS pair, and how its syndromes are laid out."""

    read: MatrixFaults
    is_pair: bool
    rounds: int
    merge_strategy: str | None
    use_virtual_boundary_node: bool


class Loaded:
    """Holds one model. An edit to its graph needs a new `Loaded`, since derived forms are kept.

    A graph may still be edited, so it is compiled only when a shot needs it. Any other source is
    compiled at once, so that a bad one is refused where it is given.
    """

    def __init__(
        self, source: stim.DetectorErrorModel | Matrices | EdgeGraph, options: Options
    ) -> None:
        self._source, self._options = source, options
        if not isinstance(source, EdgeGraph):
            _ = self.compiled

    @functools.cached_property
    def compiled(self) -> Compiled:
        source = self._source
        if isinstance(source, EdgeGraph):
            return Compiled.of_matrices(sources.faults_of_graph(source), self._options)
        if not isinstance(source, Matrices):
            return compile_model(source, self._options)
        compiled = Compiled.of_matrices(source.read, self._options)
        if source.is_pair and source.rounds == 1:
            compiled.prior_shape = (len(source.read.faults.weights) // 3, 3)
        return compiled

    @functools.cached_property
    def graph(self) -> EdgeGraph:
        """Gives the model's edges, or raises a ValueError if it has a hyperedge."""
        source = self._source
        if isinstance(source, Matrices):
            return sources.graph_of_matrices(source.read, self.nodes, source.merge_strategy)
        return source if isinstance(source, EdgeGraph) else sources.graph_of_model(source)

    @functools.cached_property
    def nodes(self) -> Nodes:
        source = self._source
        if isinstance(source, EdgeGraph):
            return source.nodes()
        count = self.compiled.num_detectors
        if not isinstance(source, Matrices):
            return Nodes(count)
        sizes = lengths(source.read.faults.detectors)
        has_node = not source.use_virtual_boundary_node and 1 in sizes
        return Nodes(count + has_node, (count,) * has_node, source.rounds)

    @functools.cached_property
    def ready_shape(self) -> tuple[int] | None:
        """Gives the shape of a syndrome that can be decoded as it is, if there is such a shape."""
        return (self.nodes.rows,) if self.nodes.rows == self.nodes.detectors else None

    @property
    def num_observables(self) -> int:
        if isinstance(self._source, EdgeGraph):
            return self._source.num_fault_ids
        return self.compiled.num_observables

    @functools.cached_property
    def splits(self) -> paths.Splits:
        """Gives the edges of the decomposed faults that the compiled model has kept whole."""
        source, graph = self._source, self.compiled.problem.graph
        if isinstance(source, Matrices) or (graph.has_only_edges and len(graph.joints) > 0):
            return {}
        if isinstance(source, EdgeGraph):
            return paths.splits_of(sources.parts_of_graph(source))
        return paths.splits_of(parts for _, parts in sources.parts_of_faults(source))
