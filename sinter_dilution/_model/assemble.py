"""From a list of faults to the graph."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from sinter_dilution._model.graph import BOUNDARY, Graph
from sinter_dilution._model.splitting import Fault, Source, Split, split_faults


def assemble(
    faults: list[Fault], num_detectors: int, num_observables: int, source: Source
) -> Graph:
    """Numbers edges and pairs by their symptoms, so the order of the faults does not matter."""
    splits = split_faults(faults, source)
    edges = sorted({part for split in splits.values() for part in split})
    number = {edge: k for k, edge in enumerate(edges)}
    fault_edges = [sorted(number[part] for part in _odd(splits[f.symptom])) for f in faults]

    uncertain = (own for own, f in zip(fault_edges, faults, strict=True) if 0 < f.probability < 1)
    pairs = sorted({pair for own in uncertain for pair in _pairs(own)})
    term = {pair: len(edges) + k for k, pair in enumerate(pairs)}
    fault_terms = [
        [term[pair] for pair in _pairs(own) if pair in term] or own for own in fault_edges
    ]
    return Graph(
        num_detectors=num_detectors,
        num_observables=num_observables,
        ends=np.array([(*ends, BOUNDARY)[:2] for ends, _ in edges], np.int32).reshape(-1, 2),
        observables=_rows([_bits(observables) for _, observables in edges], num_observables),
        pairs=np.array(pairs, np.int32).reshape(-1, 2),
        probabilities=np.array([fault.probability for fault in faults], np.float64),
        fault_edges=_rows(fault_edges, len(edges)),
        fault_terms=_rows(fault_terms, len(edges) + len(pairs)),
        fault_detectors=_rows([fault.symptom[0] for fault in faults], num_detectors),
        fault_observables=_rows([_bits(fault.symptom[1]) for fault in faults], num_observables),
    )


def _odd(split: Split) -> Split:
    """A suggested split may name an edge twice, which cancels."""
    if len(split) < 3:
        return split
    return tuple(part for part in set(split) if split.count(part) % 2)


def _pairs(edges: list[int]) -> list[tuple[int, int]]:
    """A fault of more than two edges couples them in a ring."""
    pairs = list(itertools.pairwise(edges))
    return [*pairs, (edges[0], edges[-1])] if len(edges) > 2 else pairs


def _bits(mask: int) -> list[int]:
    positions = []
    while mask:
        positions.append(mask.bit_length() - 1)
        mask ^= 1 << positions[-1]
    return positions[::-1]


def _rows(rows: Sequence[Sequence[int]], width: int) -> scipy.sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    columns = np.fromiter(itertools.chain.from_iterable(rows), np.int32, starts[-1])
    ones = np.ones(len(columns), np.uint8)
    return scipy.sparse.csr_array((ones, columns, starts), shape=(len(rows), width))
