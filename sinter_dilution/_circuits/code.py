"""Describes a stabilizer code, laid out in the plane."""

from collections.abc import Iterable
from typing import NamedTuple

# A site is a row and a column.
Site = tuple[int, int]
# A product gives the Pauli operator on each of its qubits.
Product = dict[Site, str]


class Code(NamedTuple):
    """Each check's key is its row and column, and then any further coordinates of its detector."""

    qubits: list[Site]
    checks: dict[tuple[int, ...], Product]
    logicals: list[Product]


def product(pauli: str, sites: Iterable[Site]) -> Product:
    return dict.fromkeys(sites, pauli)
