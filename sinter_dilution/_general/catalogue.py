"""Looks up every way in which one or two faults explain a shot's few events.

Beliefs mean little on a small or dense code, and a search may then miss even a single fault.
"""

import numpy as np
import scipy.sparse

from sinter_dilution._candidates.pieces import WHOLE
from sinter_dilution._candidates.pool import combine, has_correction, start_with
from sinter_dilution._candidates.synthesis import merge
from sinter_dilution._general.basis.dilution import Searcher, events_of
from sinter_dilution._general.basis.search import change_to
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import (
    Matrix,
    Rows,
    grouped,
    lengths,
    matrix_of_padded,
    random_codes,
    row,
    rows_of,
    xor_of_rows,
)
from sinter_dilution._model.wiring import Wiring


class Catalogue(Record):
    """The *terms* of a window: its variables and its joints, each of which some fault flips."""

    variables: Rows  # of each term
    terms: Rows  # that touch each detector
    codes: np.ndarray  # a random one for each detector
    hashes: np.ndarray  # for each term, the XOR of the codes that it fires
    by_hash: Rows  # terms, by the low bits of that
    most_events: int  # that two terms fire


def terms_of(wiring: Wiring) -> Matrix:
    """The variables of each term: lone ones, then pairs, and then groups."""
    count, partners, owners = wiring.num_variables, wiring.partners, wiring.owners
    pairs = np.column_stack([owners, partners.values])[owners < partners.values]
    parts = np.arange(count)[:, None], pairs, wiring.groups
    return scipy.sparse.vstack([matrix_of_padded(part, count) for part in parts], format="csr")


def build_catalogue(wiring: Wiring, *, pairs: bool) -> Catalogue:
    """Without `pairs` it finds single faults alone, which is enough on a graph."""
    terms, detectors = terms_of(wiring), wiring.matrix
    touched, codes = Matrix(terms @ detectors), random_codes(wiring.num_detectors, 0)
    hashes = xor_of_rows(terms, xor_of_rows(detectors, codes))
    listed = np.arange(len(hashes) * pairs)
    buckets = 2 << len(listed).bit_length()
    by_hash = grouped(listed, hashes[listed] & (buckets - 1), buckets)
    most_events = (1 + pairs) * int(lengths(touched).max())
    return Catalogue(
        rows_of(terms), rows_of(Matrix(touched.T)), codes, hashes, by_hash, most_events
    )


@step
def _offer(searcher: Searcher, shot: int, one: np.ndarray, other: np.ndarray, near: int) -> None:
    candidate = combine(searcher.pool, one, other, searcher.lists[1])
    for k in range(len(candidate)):
        candidate[k] += searcher.window.first
    change = change_to(searcher, shot, candidate)
    if not has_correction(searcher.pool, shot):
        start_with(searcher.pool, shot, change)
    elif len(change):
        merge(searcher.pool, shot, change, WHOLE, near)


@inlined
def _hash_and_rarest(catalogue: Catalogue, events: np.ndarray, first: int) -> tuple[int, int]:
    key, rarest = 0, events[0] - first
    for event in events:
        key ^= catalogue.codes[event - first]
        if len(row(catalogue.terms, event - first)) < len(row(catalogue.terms, rarest)):
            rarest = event - first
    return key, rarest


@step
def offer_few_faults(catalogue: Catalogue, searcher: Searcher, shot: int, near: int) -> None:
    events, variables = events_of(searcher, shot), catalogue.variables
    if not 0 < len(events) <= catalogue.most_events:
        return
    # Each event is fired by one of the faults, so it is enough to try those of one event.
    key, event = _hash_and_rarest(catalogue, events, searcher.window.first_detector)
    for term in row(catalogue.terms, event):
        rest = key ^ catalogue.hashes[term]
        if not rest:
            _offer(searcher, shot, row(variables, term), row(variables, term)[:0], near)
        for other in row(catalogue.by_hash, rest & (len(catalogue.by_hash.starts) - 2)):
            if catalogue.hashes[other] == rest:
                _offer(searcher, shot, row(variables, term), row(variables, other), near)
