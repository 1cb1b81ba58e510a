"""A stabilizer code, laid out in the plane."""

from collections.abc import Iterable
from typing import NamedTuple

# A row and a column.
Site = tuple[int, int]
# The Pauli operator on each qubit.
Product = dict[Site, str]


class Code(NamedTuple):
    """Each check's key is its row and column, and then any further coordinates of its detector."""

    qubits: list[Site]
    checks: dict[tuple[int, ...], Product]
    logicals: list[Product]


def product(pauli: str, sites: Iterable[Site]) -> Product:
    return dict.fromkeys(sites, pauli)
