"""Compiles faults into a problem. Start at `compile_problem`."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np

from sinter_dilution._compile.heralds import find_heralds
from sinter_dilution._general.layout import lay_out_graph
from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.splitting.splits import Split, split_faults, unsplit
from sinter_dilution._graph.weights import Terms, weights_from
from sinter_dilution._graph.wiring import build_wiring
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.faults import Faults, Listing
from sinter_dilution._model.sparse import Matrix, indices, lengths, matrix_of, modulo_two
from sinter_dilution._planar.lattice.recover import find_lattice
from sinter_dilution._planar.layout import lay_out_lattice
from sinter_dilution._problem.columns import Columns
from sinter_dilution._problem.dependencies import Dependencies, find_dependencies
from sinter_dilution._problem.heralds import NO_HERALDS, Heralds
from sinter_dilution._problem.listing import ListedColumns
from sinter_dilution._problem.problem import Layout, Problem
from sinter_dilution._problem.thinning import NO_THINNING, Thinning, find_thinning

Lattices = Literal["suited", "any", "none"]


def compile_problem(
    faults: Faults,
    *,
    suggested: Callable[[], Faults] | None = None,
    given: np.ndarray | None = None,
    listing: Listing | None = None,
    lattices: Lattices = "suited",
) -> Problem:
    """Runs the passes in order.

    Args:
        suggested, given: What the model says of the parts of its faults, as in `split_faults`.
        listing: The user's columns, if the correction itself is the answer.
        lattices: Whether a planar lattice is used only where the observables and the rates suit
            it, wherever one is found, or never.
    """
    thinning = _choose_thinning(faults)
    faults = thinning.applied(faults)
    dependencies = find_dependencies(faults)
    decoded = (faults.unobserved() if listing else faults).without(dependencies.copies)

    # Heralds merge faults, and so cannot serve where a weight is a sum over given columns.
    heralds = _choose_heralds(decoded) if given is None and not listing else NO_HERALDS
    faults, decoded = heralds.rewritten(faults), heralds.rewritten(decoded)
    decoded = decoded.without(heralds.detectors)

    left_out = np.append(dependencies.copies, heralds.detectors)
    named = suggested and (lambda: thinning.applied(suggested()).without(left_out))
    splits = _usable(split_faults(decoded, named, given), faults, dependencies, listing)
    layout = _choose_layout(splits, decoded, heralds, lattices, has_classes=listing is None)
    del decoded

    terms = _wire(layout)
    origin = faults, layout.graph, thinning, dependencies
    columns = ListedColumns(*origin, listing) if listing else Columns(*origin, heralds.alone)
    usual = weights_from(terms, faults.weights)
    quiet_weights = heralds.quiet(faults.weights)
    return Problem(
        weights=faults.weights,
        thinning=thinning,
        dependencies=dependencies,
        heralds=heralds,
        layout=layout,
        terms=terms,
        columns=columns,
        usual=usual,
        quiet_weights=quiet_weights,
        quiet=weights_from(terms, quiet_weights) if heralds else usual,
    )


def compile_unsplit(faults: Faults, listing: Listing | None) -> Problem:
    """Compiles every fault as one variable, however many detectors it fires."""
    return compile_problem(faults, given=unsplit(faults), listing=listing, lattices="none")


def _choose_thinning(faults: Faults) -> Thinning:
    """Noise without some Pauli can put one check of a patch inside another, and that must stay."""
    thinning = find_thinning(faults.detectors)
    if thinning and lengths(faults.detectors).max() <= 4:
        is_patch = any(find_lattice(split.graph)[1] for split in split_faults(faults))
        return NO_THINNING if is_patch else thinning
    return thinning


def _choose_heralds(faults: Faults) -> Heralds:
    """The checks at the edge of a small patch look like heralds, but its lattice is faster."""
    heralds = find_heralds(faults)
    is_patch = heralds and find_lattice(next(split_faults(faults)).graph, holes=False)[1]
    return NO_HERALDS if is_patch else heralds


def _usable(
    splits: Iterable[Split], faults: Faults, dependencies: Dependencies, listing: Listing | None
) -> Iterator[Split]:
    """Mends or drops the splits that would misread a fault of probability 0 or 1."""
    for graph, is_fit in splits:
        if not faults.uncertain.all():
            # Without the copies, a certain fault that breaks a dependency could pass for another.
            broken = modulo_two(Matrix(faults.detectors @ dependencies.sets.T))
            terms = np.where(lengths(broken) > 0, -1, graph.fault_terms)
            graph = dataclasses.replace(graph, fault_terms=terms)
            # Where the correction is the answer, every variable must be one of the user's columns.
            if listing and (graph.likeliest_faults(faults.weights) < 0).any():
                continue
        yield Split(graph, is_fit)


def _choose_layout(
    splits: Iterable[Split],
    faults: Faults,
    heralds: Heralds,
    lattices: Lattices,
    *,
    has_classes: bool,
) -> Layout:
    """Takes the first split that is a lattice, or that is fit to decode as any other graph."""
    # The rates that heralds leave in a shot are not known yet, so they cannot rule out a lattice.
    weights = None if lattices == "any" or heralds else faults.weights
    for graph, is_fit in splits:
        if lattices != "none" and (
            layout := lay_out_lattice(
                graph, weights, regular=lattices == "suited", has_classes=has_classes
            )
        ):
            return layout
        if is_fit:
            break
    return lay_out_graph(_split_for(heralds, graph, faults))


def _split_for(heralds: Heralds, graph: Graph, faults: Faults) -> Graph:
    """Keeps every fault whole if the parts of erased ones would mislead."""
    if heralds and not heralds.suit_split(graph, faults.weights):
        return next(split_faults(faults, given=unsplit(faults))).graph
    return graph


@remembered
def _wire(layout: Layout) -> Terms:
    """Numbers the detectors as the layout does, and lists the graph for kernels."""
    graph, detectors = layout.graph, layout.graph.detectors
    placed = matrix_of(detectors.indptr, layout.places[detectors.indices], layout.num_places)
    wiring, joint_of = build_wiring(dataclasses.replace(graph, detectors=placed), layout.labels)
    return Terms(wiring, indices(graph.fault_terms), joint_of, len(graph.joints))
