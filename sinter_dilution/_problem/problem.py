"""A model as every ladder needs it: its graph in order, its lattice or slabs, and its weights."""

import copy
import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from sinter_dilution._exact.table import States
from sinter_dilution._general.windows import Slabs
from sinter_dilution._graph import noise
from sinter_dilution._graph.graph import split_faults
from sinter_dilution._graph.weights import Terms, weights_from
from sinter_dilution._graph.wiring import build_wiring
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, indices, labels_of, lengths, matrix_of, modulo_two
from sinter_dilution._planar.lattice.qubits import Channels
from sinter_dilution._planar.lattice.recover import find_lattice
from sinter_dilution._priors.assessing import Assessor
from sinter_dilution._priors.changes import Changes
from sinter_dilution._problem.columns import Columns
from sinter_dilution._problem.dependencies import find_dependencies
from sinter_dilution._problem.heralds import Heralds, find_heralds
from sinter_dilution._problem.listing import ListedColumns, Listing
from sinter_dilution._problem.reading import Reader
from sinter_dilution._problem.thinning import NO_THINNING, find_thinning


def _is_patch(faults: Faults) -> bool:
    """Noise without some Pauli can put one check of a patch inside another, which is no sum."""
    is_narrow = lengths(faults.detectors).max() <= 4
    return is_narrow and any(find_lattice(graph)[1] for graph, _ in split_faults(faults))


class Problem:
    """Compiles faults, with the arguments of `split_faults`.

    Args:
        listing: The columns, if the observables only report those, and so give no classes.
        any_lattice: Takes a lattice even if its observables or rates do not suit one.
        no_lattice: Takes none.

    Attributes:
        thinning: The change from the user's detectors to those of everything but `columns`.
        graph: Its variables are in the wiring's order, and its detectors in the user's.
        weights: The faults' weights.
        columns, listed: What a correction's entries are, and the same if they are the user's.
        usual, table: The true weights for those, and their one table.
        quiet_weights, quiet: The faults' and the true weights while every herald is quiet. A shot's
            own weights are made from these.
        places: The number of each of the user's detectors in the wiring, or −1.
        states: Those of a tiny model, or None.
        level: How noisy that table is.
    """

    def __init__(
        self,
        faults: Faults,
        *,
        suggested: Callable[[], Faults] | None = None,
        given: np.ndarray | None = None,
        listing: Listing | None = None,
        any_lattice: bool = False,
        no_lattice: bool = False,
    ) -> None:
        self.num_detectors = faults.detectors.shape[1]
        self.num_observables = faults.observables.shape[1]
        self.weights, self.listing = faults.weights, listing
        self.logical = logical = listing is None
        self.labels_are_observables = logical and self.num_observables <= 64

        thinning = find_thinning(faults.detectors)
        self.thinning = thinning = NO_THINNING if thinning and _is_patch(faults) else thinning
        faults = thinning.applied(faults)
        dependencies = find_dependencies(faults)
        self._copies = dependencies.pivots[dependencies.redundant]
        reduced = (faults if logical else faults.unobserved()).without(self._copies)
        # Heralds merge faults, and so cannot serve where a weight is a sum over columns.
        self.heralds = find_heralds(reduced) if given is None else Heralds([])
        # The checks at the edge of a small patch look like heralds, and a lattice is faster.
        if self.heralds and find_lattice(next(split_faults(reduced))[0], holes=False)[1]:
            self.heralds = Heralds([])
        faults, reduced = map(self.heralds.rewritten, (faults, reduced))
        left_out = np.append(self._copies, self.heralds.detectors)
        reduced = reduced.without(self.heralds.detectors)
        named = suggested and (lambda: thinning.applied(suggested()).without(left_out))
        for graph, fit in split_faults(reduced, named, given):
            if not faults.uncertain.all():
                # Without the copies, a certain fault that breaks a dependency may pass for others.
                broken = modulo_two(Matrix(faults.detectors @ dependencies.sets.T))
                graph.fault_terms[lengths(broken) > 0] = -1
                # Where the correction is the answer, every variable must be some column.
                if listing and (graph.likeliest_faults(self.weights) < 0).any():
                    continue
            filled, self.lattice = graph, None
            if not no_lattice:
                filled, self.lattice = find_lattice(graph, regular=not any_lattice, holes=logical)
            if self.lattice and not (any_lattice or self.heralds):
                assessor = Assessor.of(filled, self.weights, self.lattice.holes)
                verdict = assessor.verdict(Changes.none(1))
                self.lattice = self.lattice if verdict.suits_lattice else None
            graph = filled if self.lattice else graph
            if self.lattice or fit:
                break
        if self.heralds and not (self.lattice or self.heralds.suit_split(graph, self.weights)):
            graph, _ = next(split_faults(reduced, given=np.full((len(self.weights), 2), -1)))
        del reduced

        if self.lattice is None:
            self.slabs = Slabs(graph)
            order, places = self.slabs.order, self.slabs.places
        else:
            order = self.lattice.sweep_order(graph.ends)
            places = np.where(
                self.lattice.detector_sites[:, 0] < 0, -1, np.arange(self.num_detectors)
            )
            self.lattice = self.lattice.reordered(order)
        graph = graph.reordered(order)
        labels = labels_of(
            Matrix(self.lattice.cuts) if self.lattice and not logical else graph.observables
        )
        self.graph = graph
        count = self.num_detectors if self.lattice else int(places.max(initial=-1)) + 1
        placed = matrix_of(graph.detectors.indptr, places[graph.detectors.indices], count)
        self.wiring, joint_of = build_wiring(dataclasses.replace(graph, detectors=placed), labels)
        self.terms = Terms(self.wiring, indices(graph.fault_terms), joint_of, len(graph.joints))
        self.places, self.reader = places, Reader.of(thinning, places >= 0, dependencies)
        self.listed = listing and ListedColumns(faults, graph, thinning, dependencies, listing)
        self.columns = self.listed or Columns(
            faults, graph, thinning, dependencies, self.heralds.alone
        )
        self.states = States.if_tiny(self.wiring, graph, joint_of, self.columns.hidden)
        self._set_usual(self.weights)
        self.quiet_weights = self.heralds.quiet(self.weights)
        self.quiet = weights_from(self.terms, self.quiet_weights) if self.heralds else self.usual

    def _set_usual(self, weights: np.ndarray) -> None:
        self.usual = weights_from(self.terms, weights)
        (self.table,) = self.usual.tables
        self.level = noise.Level.of(self.wiring, self.usual, self.graph.joints)

    @functools.cached_property
    def _assessor(self) -> Assessor:
        return Assessor.of(self.graph, self.weights, self.lattice.holes if self.lattice else None)

    @functools.cached_property
    def typical(self) -> float:
        """The typical weight of a whole fault, where the level has that of a variable."""
        return float(self._assessor.verdict(Changes.none(1)).typical[0])

    def assess(self, priors: Changes) -> tuple[np.ndarray, np.ndarray]:
        """Each shot's typical weight, and whether the lattice or split and the heralds suit it."""
        verdict = self._assessor.verdict(priors)
        suits = verdict.suits_lattice if self.lattice else verdict.suits_split
        return verdict.typical, suits & ~self.heralds.misjudge(priors)

    def at_typical_weight(self, typical: float) -> "Problem":
        """A copy for shots with priors, whose steps are set for stronger or weaker noise."""
        found = copy.copy(self)
        found._set_usual(np.maximum(abs(self.weights) + typical - self.typical, typical / 2))
        return found

    def faults(self) -> tuple[Faults, Matrix]:
        """The faults again, and the columns of each. One that can never happen may be empty."""
        flips = self.columns.of_faults(self.heralds.products(len(self.weights)))
        parts = self.columns.detectors, self.columns.observables
        detectors, observables = (modulo_two(Matrix(flips @ part)) for part in parts)
        return Faults(detectors, observables, self.weights), flips

    def describe(self) -> dict[str, str]:
        graph, lattice = self.graph, self.lattice
        variables = "edges" if graph.has_only_edges else "variables"
        joints = "pairs" if graph.joints.shape[1] == 2 else "sets"
        lines = {
            "graph": f"{self.num_detectors:,} detectors, {graph.num_variables:,} {variables}, "
            f"{len(graph.joints):,} coupled {joints}, {self.num_observables:,} observables",
            "thinning": f"{len(self.thinning.additions):,} additions of one detector to another"
            * bool(self.thinning),
            "heralds": f"{len(self.heralds):,}, which set each shot's priors" * bool(self.heralds),
            "copies": f"{len(self._copies):,} detectors are idle or sums of others"
            * bool(len(self._copies)),
        }
        if lattice is None:
            share = noise.correlation(self.wiring, self.table)
            return lines | {
                "layout": "general graph" if graph.has_only_edges else "hypergraph",
                "noise": noise.describe_faults(self.weights, share),
            }
        (odds,) = Channels(lattice, graph).odds(self.usual.odds)
        return lines | {
            "layout": f"{lattice.layout} surface code",
            "distances": "{} by {}".format(*lattice.distances),
            "noise": noise.describe_qubits(odds),
        }
