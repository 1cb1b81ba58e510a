"""Builds any CSS code, from its two check matrices."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_dilution._circuits.code import Code, Product, Site, product
from sinter_dilution._model.gf2 import Echelon


def css_code(hx: Any, hz: Any) -> Code:
    """Qubit k lies at (0, k), X check k at (1, k), and Z check k at (2, k)."""
    hx, hz = _binary(hx, "hx"), _binary(hz, "hz")
    if hx.shape[1] != hz.shape[1]:
        raise ValueError(
            f"Expected hx and hz to have a column for each qubit, but got {hx.shape[1]} and "
            f"{hz.shape[1]} columns."
        )
    overlaps = (hx @ hz.T).tocoo()
    if len(odd := np.flatnonzero(overlaps.data % 2)):
        raise ValueError(
            f"Expected checks that commute, but row {overlaps.row[odd[0]]} of hx and row "
            f"{overlaps.col[odd[0]]} of hz share an odd number of qubits."
        )
    qubits = [(0, k) for k in range(hx.shape[1])]
    xs, zs = (
        [product(pauli, (qubits[k] for k in row)) for row in matrix.tolil().rows]
        for pauli, matrix in (("X", hx), ("Z", hz))
    )
    if not (logicals := css_logicals(qubits, xs, zs)):
        raise ValueError("Expected a code with a logical qubit, but hx and hz leave none.")
    places = [(kind, k) for kind, checks in ((1, xs), (2, zs)) for k in range(len(checks))]
    return Code(qubits, dict(zip(places, xs + zs, strict=True)), logicals)


def _binary(matrix: Any, name: str) -> scipy.sparse.csr_array:
    matrix = matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    if matrix.ndim == 2 and matrix.dtype.kind in "biuf":
        found = scipy.sparse.csr_array(matrix.astype(np.float64))
        found.sum_duplicates()
        found.eliminate_zeros()
        if (found.data == 1).all():
            return found
    raise ValueError(f"Expected {name} to be a matrix of zeros and ones, dense or scipy sparse.")


def css_logicals(qubits: list[Site], xs: list[Product], zs: list[Product]) -> list[Product]:
    """Returns a basis of the logical Z operators, and then one of the X operators."""
    return _logicals("Z", qubits, zs, xs) + _logicals("X", qubits, xs, zs)


def _logicals(
    pauli: str, qubits: list[Site], same: list[Product], other: list[Product]
) -> list[Product]:
    """Returns a basis of the operators that commute with `other`, up to the `same` checks."""
    # An operator is an integer: its syndrome in the low bits, and its qubits above them. Both run
    # backwards, which picks the basis on which the ids of stored tasks depend.
    bit = {site: 1 << k for k, site in enumerate(reversed(qubits), len(other))}
    flips = dict(bit)
    for k, check in enumerate(reversed(other)):
        for site in check:
            flips[site] += 1 << k
    echelon = Echelon()
    for check in same:
        echelon.add(sum(bit[site] for site in check))
    stabilizers = set(echelon.rows)
    for site in qubits:
        echelon.add(flips[site])
    return [
        product(pauli, (site for site in qubits if operator & bit[site]))
        for pivot, operator in echelon.rows.items()
        if pivot >= len(other) and pivot not in stabilizers
    ]
