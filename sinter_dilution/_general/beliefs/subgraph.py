"""A window as a small graph of its own, for messages to stay in the processor's cache."""

import hashlib

import numpy as np

from sinter_dilution._general.windows import Window
from sinter_dilution._graph.wiring import Wiring, make_wiring
from sinter_dilution._model.sparse import Rows, indices, matrix_of


def subgraph(whole: Wiring, window: Window) -> tuple[Wiring, np.ndarray]:
    """The window's wiring, and where each entry of its table is in the whole graph's.

    Joints with variables outside the window are left out.
    """
    first, end, count = window.first, window.end, whole.num_variables
    if end - first == count:
        return whole, np.arange(whole.marginals.start + count, dtype=np.int32)
    rows = whole.detectors.starts[first : end + 1]
    columns = whole.detectors.values[rows[0] : rows[-1]] - window.first_detector
    width = max(columns.max() + 1, window.size[1])
    detectors = matrix_of(rows - rows[0], columns, width)[:, : window.size[1]]

    rows = whole.partners.starts[first : end + 1]
    others = whole.partners.values[rows[0] : rows[-1]] - first
    inside = (others >= 0) & (others < end - first)
    partners = Rows(indices(np.append(0, np.cumsum(inside))[rows - rows[0]]), others[inside])
    touching = whole.memberships.starts[[first, end]]
    groups = np.unique(whole.memberships.values[touching[0] : touching[1]])
    members = whole.groups[groups]
    fits = ((members < 0) | ((members >= first) & (members < end))).all(axis=1)
    members = np.maximum(members[fits] - first, -1)

    own, pairs = np.arange(first, end), count + rows[0] + np.flatnonzero(inside)
    groups = count + len(whole.partners.values) + groups[fits]
    entries = np.concatenate([own, pairs, groups, whole.marginals.start + own])
    wiring = make_wiring(detectors, partners, members, whole.labels[first:end], edges=False)
    return wiring, indices(entries)


def digest_of(whole: Wiring, window: Window, table: np.ndarray) -> bytes:
    """A hash that windows share if messages pass alike in them, however their joints are listed."""
    wiring, entries = subgraph(whole, window)
    weights, count, partners = table[entries], wiring.num_variables, wiring.partners.values
    pairs, groups = np.split(weights[count : wiring.marginals.start], [len(partners)])
    joints = np.array([wiring.owners, partners, pairs]), np.vstack([wiring.groups.T, groups])
    parts = [np.array(window.size), wiring.detectors.starts, wiring.detectors.values]
    parts += [weights[wiring.lone], weights[wiring.marginals]]
    parts += [columns[:, np.lexsort(columns)] for columns in joints]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()
