"""A compiled model, as every ladder gets it."""

import abc
import functools
from dataclasses import dataclass

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.noise import Level
from sinter_dilution._graph.weights import ERASED, Terms, Weights
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, lengths, modulo_two
from sinter_dilution._problem.columns import Columns
from sinter_dilution._problem.dependencies import Dependencies
from sinter_dilution._problem.heralds import Heralds
from sinter_dilution._problem.listing import ListedColumns
from sinter_dilution._problem.reading import Reader
from sinter_dilution._problem.thinning import Thinning

#: A hypergraph of up to this many detectors is searched as hard as the user's own checks call for.
#: Thinning makes a concatenated code look sparse, but its beliefs are no better for that.
FEW_DETECTORS = 512


@dataclass(frozen=True)
class Layout(abc.ABC):
    """A graph in the order that a ladder wants. Each ladder's subclass adds what else it needs.

    Attributes:
        graph: Its variables are in the ladder's order, and its detectors in the user's.
        places: The ladder's number for each of the user's detectors, or −1 if no variable flips it.
        num_places: The number of detectors in the ladder's numbering.
        labels: int64 (variables,), the logical class that each variable adds.
        holes: On a lattice, whether each variable is there only to complete it. Otherwise None.
    """

    graph: Graph
    places: np.ndarray
    num_places: int
    labels: np.ndarray
    holes: np.ndarray | None

    @abc.abstractmethod
    def describe(self, problem: "Problem") -> dict[str, str]:
        """Returns the lines of `Dilution.describe` on the layout and its noise."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What `_compile/passes.py` makes of a list of faults.

    Attributes:
        weights: The weight of each fault, in nats.
        thinning: The change from the user's detectors to those of everything but `columns`.
        dependencies: The sets of detectors that no fault fires an odd number of.
        heralds: The detectors that set a shot's priors, and are not in the graph.
        terms: The graph as kernels read it, and the term of each fault.
        columns: The entries of a correction, as the user sees them.
        usual: The table of weights that `weights` gives.
        quiet_weights, quiet: The faults' weights, and their table, while no herald has fired.
            A shot's own weights are made from these.
    """

    weights: np.ndarray
    thinning: Thinning
    dependencies: Dependencies
    heralds: Heralds
    layout: Layout
    terms: Terms
    columns: Columns
    usual: Weights
    quiet_weights: np.ndarray
    quiet: Weights

    @functools.cached_property
    def num_detectors(self) -> int:
        return len(self.layout.places)

    @functools.cached_property
    def num_observables(self) -> int:
        return self.columns.fault_observables.shape[1]

    @property
    def graph(self) -> Graph:
        return self.layout.graph

    @property
    def wiring(self) -> Wiring:
        return self.terms.wiring

    @property
    def table(self) -> np.ndarray:
        return self.usual.tables[0]

    @functools.cached_property
    def listed(self) -> ListedColumns | None:
        """The columns, if they are those of the user's own matrix and so are the answer."""
        return self.columns if isinstance(self.columns, ListedColumns) else None

    @functools.cached_property
    def has_classes(self) -> bool:
        """Whether the answer is a class of corrections, and not the correction itself."""
        return self.listed is None

    @functools.cached_property
    def level(self) -> Level:
        level, graph = Level.of(self.wiring, self.usual, self.graph.joints), self.graph
        if self.thinning and self.num_detectors <= FEW_DETECTORS and not graph.has_only_edges:
            given = float(lengths(self.faults()[0].detectors).mean())
            return level._replace(degree=max(level.degree, given))
        return level

    @functools.cached_property
    def reader(self) -> Reader:
        return Reader.of(self.thinning, self.layout.places >= 0, self.dependencies)

    def count_erased(self, weights: Weights) -> int:
        """The variables that weigh next to nothing. For per-shot priors it guesses a third."""
        if weights.own:
            return max(self.wiring.num_variables // 3, 1)
        return int(np.count_nonzero(self.table[self.wiring.lone] < ERASED))

    def faults(self) -> tuple[Faults, Matrix]:
        """The faults again, and the columns of each. One that can never happen may be empty."""
        flips = self.columns.of_faults(self.heralds.products(len(self.weights)))
        parts = self.columns.detectors, self.columns.observables
        detectors, observables = (modulo_two(Matrix(flips @ part)) for part in parts)
        return Faults(detectors, observables, self.weights), flips

    def describe(self) -> dict[str, str]:
        graph, copies = self.graph, len(self.dependencies.copies)
        variables = "edges" if graph.has_only_edges else "variables"
        joints = "pairs" if graph.joints.shape[1] == 2 else "sets"
        return {
            "graph": f"{self.num_detectors:,} detectors, {graph.num_variables:,} {variables}, "
            f"{len(graph.joints):,} coupled {joints}, {self.num_observables:,} observables",
            "thinning": f"{len(self.thinning.additions):,} additions of one detector to another"
            * bool(self.thinning),
            "heralds": f"{len(self.heralds):,}, which set each shot's priors" * bool(self.heralds),
            "copies": f"{copies:,} detectors are idle or sums of others" * bool(copies),
        } | self.layout.describe(self)
