"""Builds the bivariate bicycle codes of Bravyi, Cross, Gambetta, Maslov, Rall and Yoder.

Their parameters are from arXiv:2308.07915.
"""

from collections.abc import Iterable
from typing import NamedTuple

from sinter_dilution._circuits.code import Code, Product, Site, product
from sinter_dilution._circuits.css import css_logicals


class _Polynomials(NamedTuple):
    """Holds the orders of x and y, and the powers of x and y in each term of A and of B."""

    orders: tuple[int, int]
    a: tuple[tuple[int, int], ...]
    b: tuple[tuple[int, int], ...]


_BY_DISTANCE = {
    6: _Polynomials((6, 6), ((3, 0), (0, 1), (0, 2)), ((0, 3), (1, 0), (2, 0))),
    10: _Polynomials((15, 3), ((9, 0), (0, 1), (0, 2)), ((0, 0), (2, 0), (7, 0))),
    12: _Polynomials((12, 6), ((3, 0), (0, 1), (0, 2)), ((0, 3), (1, 0), (2, 0))),
    18: _Polynomials((12, 12), ((3, 0), (0, 2), (0, 7)), ((0, 3), (1, 0), (2, 0))),
}


def bicycle_code(distance: int) -> Code:
    """Builds the code [[72,12,6]], [[90,8,10]], [[144,12,12]] or [[288,12,18]].

    Its X checks are [A | B] and its Z checks [Bᵀ | Aᵀ]. Each lists its qubits in the order of those
    terms. The left block's qubits have even coordinates, and the right block's odd ones.
    """
    if distance not in _BY_DISTANCE:
        raise ValueError(
            f"Expected the distance of a bicycle code to be one of {tuple(_BY_DISTANCE)}, "
            f"but got {distance}."
        )
    (rows, columns), a, b = _BY_DISTANCE[distance]
    cells = [(r, c) for r in range(rows) for c in range(columns)]

    def qubit(block: int, r: int, c: int) -> Site:
        return 2 * (r % rows) + block, 2 * (c % columns) + block

    def checks(pauli: str, sign: int, *blocks: Iterable[tuple[int, int]]) -> list[Product]:
        terms = [(k, sign * i, sign * j) for k, block in enumerate(blocks) for i, j in block]
        return [product(pauli, (qubit(k, r + i, c + j) for k, i, j in terms)) for r, c in cells]

    qubits = [qubit(block, r, c) for block in (0, 1) for r, c in cells]
    xs, zs = checks("X", 1, a, b), checks("Z", -1, b, a)
    places = [(2 * r + k, 2 * c + 1 - k) for k in (0, 1) for r, c in cells]
    return Code(qubits, dict(zip(places, xs + zs, strict=True)), css_logicals(qubits, xs, zs))
