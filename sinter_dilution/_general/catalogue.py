"""Looks up every way in which a few faults explain a shot's few events.

Beliefs mean little on a small or dense code, and a search may then miss even a single fault.
"""

import numpy as np
import scipy.sparse

from sinter_dilution._general.basis.dilution import Searcher, events_of
from sinter_dilution._general.basis.search import change_to
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder.pieces import WHOLE
from sinter_dilution._ladder.pool import combine, has_correction, start_with
from sinter_dilution._ladder.synthesis import merge
from sinter_dilution._lanes.bits import toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.sparse import (
    Matrix,
    Rows,
    grouped,
    indices,
    lengths,
    matrix_of_padded,
    random_codes,
    row,
    rows_of,
    xor_of_rows,
)

#: No larger sets are looked up, however few terms there are.
MOST_FAULTS = 8

_TERM, _NEXT, _END, _HASH = range(4)


class Catalogue(Record):
    """The *terms* of a window: its variables and its joints, each of which some fault flips."""

    variables: Rows  # The variables of each term.
    terms: Rows  # The terms that touch each detector.
    codes: np.ndarray  # A random code for each detector.
    hashes: np.ndarray  # For each term, the XOR of the codes of the detectors that it fires.
    by_hash: Rows  # The terms for each value of the low bits of a hash.
    widest: int  # The most detectors that a term fires.
    most_faults: int  # The most faults in a set that is looked up.

    @staticmethod
    def empty() -> "Catalogue":
        rows, hashes = Rows(indices([0]), indices([])), np.zeros(0, np.int64)
        return Catalogue(rows, rows, hashes, hashes, rows, 0, 0)


def terms_of(wiring: Wiring) -> Matrix:
    """The variables of each term: lone ones, then pairs, and then groups."""
    count, partners, owners = wiring.num_variables, wiring.partners, wiring.owners
    pairs = np.column_stack([owners, partners.values])[owners < partners.values]
    parts = np.arange(count)[:, None], pairs, wiring.groups
    return scipy.sparse.vstack([matrix_of_padded(part, count) for part in parts], format="csr")


@remembered
def build_catalogue(wiring: Wiring, *, pairs: bool, lookups: int) -> Catalogue:
    """Without `pairs` it finds single faults alone, which is enough on a graph.

    Args:
        lookups: With pairs, it also finds the larger sets that take no more lookups than this.
    """
    terms, detectors = terms_of(wiring), wiring.matrix
    touched, codes = Matrix(terms @ detectors), random_codes(wiring.num_detectors, 0)
    hashes, firing = xor_of_rows(terms, xor_of_rows(detectors, codes)), Matrix(touched.T)
    listed, most = np.arange(len(hashes) * pairs), 1 + pairs
    while 1 < most < MOST_FAULTS and int(lengths(firing).max()) ** most <= lookups:
        most += 1
    buckets = 4 << len(listed).bit_length()
    by_hash = grouped(listed, hashes[listed] & (buckets - 1), buckets)
    widest = int(lengths(touched).max())
    return Catalogue(rows_of(terms), rows_of(firing), codes, hashes, by_hash, widest, most)


def build_stack() -> np.ndarray:
    """Working memory. For each fault of a set: its term, those left to try, and what is left."""
    return np.zeros((4, MOST_FAULTS), np.int64)


@step
def _offer(
    catalogue: Catalogue, searcher: Searcher, shot: int, terms: np.ndarray, near: int
) -> None:
    candidate = searcher.lists[1][:0]
    for term in terms:
        added = row(catalogue.variables, term)
        candidate = combine(searcher.pool, candidate, added, searcher.lists[1])
    for k in range(len(candidate)):
        candidate[k] += searcher.window.first
    change = change_to(searcher, shot, candidate)
    if not has_correction(searcher.pool, shot):
        start_with(searcher.pool, shot, change)
    elif len(change):
        merge(searcher.pool, shot, change, WHOLE, near)


@step
def _branch(
    catalogue: Catalogue, searcher: Searcher, shot: int, stack: np.ndarray, depth: int, size: int
) -> None:
    """Each event that is left is fired by one of the faults, so those of the rarest are tried."""
    events, starts = events_of(searcher, shot), catalogue.terms.starts
    first = end = key = 0
    for event in events if len(events) <= (size - depth) * catalogue.widest else events[:0]:
        own = event - searcher.window.first_detector
        key ^= catalogue.codes[own]
        if not end or starts[own + 1] - starts[own] < end - first:
            first, end = starts[own], starts[own + 1]
    stack[_NEXT, depth], stack[_END, depth], stack[_HASH, depth] = first, end, key


@step
def _toggle(catalogue: Catalogue, searcher: Searcher, shot: int, term: int) -> None:
    for variable in row(catalogue.variables, term):
        fired = row(searcher.pool.wiring.detectors, searcher.window.first + variable)
        toggle_all(searcher.syndromes[shot], fired)


@inlined
def _offer_sets(
    catalogue: Catalogue, searcher: Searcher, shot: int, stack: np.ndarray, size: int, near: int
) -> bool:
    """Searches depth first, and finds the last term of a set by its hash. Says if any set did."""
    terms, depth, found = stack[_TERM], 0, False
    _branch(catalogue, searcher, shot, stack, 0, size)
    while depth or stack[_NEXT, 0] < stack[_END, 0]:
        if stack[_NEXT, depth] == stack[_END, depth]:
            depth -= 1
            _toggle(catalogue, searcher, shot, terms[depth])
            continue
        terms[depth] = catalogue.terms.values[stack[_NEXT, depth]]
        stack[_NEXT, depth] += 1
        if depth + 2 < size:
            _toggle(catalogue, searcher, shot, terms[depth])
            depth += 1
            _branch(catalogue, searcher, shot, stack, depth, size)
            continue
        rest = stack[_HASH, depth] ^ catalogue.hashes[terms[depth]]
        if not rest:
            found = True
            _offer(catalogue, searcher, shot, terms[: depth + 1], near)
        for last in row(catalogue.by_hash, rest & (len(catalogue.by_hash.starts) - 2)):
            if catalogue.hashes[last] == rest:
                terms[depth + 1], found = last, True
                _offer(catalogue, searcher, shot, terms[: depth + 2], near)
    return found


@step
def offer_few_faults(
    catalogue: Catalogue, searcher: Searcher, shot: int, stack: np.ndarray, near: int
) -> None:
    """Tries sets of one and two faults, and then ever larger ones until some set will do."""
    for size in range(min(2, catalogue.most_faults), catalogue.most_faults + 1):
        if _offer_sets(catalogue, searcher, shot, stack, size, near):
            return
