"""Builds the triangular colour code on the hexagonal lattice."""

from sinter_dilution._circuits.code import Code, Product, product

# These moves lead from the centre of a face to its qubits, in order around it.
CORNERS = ((0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0))


def colour_code(distance: int) -> Code:
    """Builds the code with (3d² + 1) / 4 qubits, for an odd distance d.

    Its sites fill a triangle of a triangular lattice, and every third is the centre of a face. A
    check's fourth coordinate is what Chromobius reads: its colour, plus 3 if its basis is Z.
    """
    if distance % 2 == 0:
        raise ValueError(f"Expected an odd distance for the colour code, but got {distance}.")
    sites = [(r, c) for r in range(3 * (distance - 1) // 2 + 1) for c in range(r + 1)]
    qubits = [(r, c) for r, c in sites if (r + c) % 3 != 1]
    present = set(qubits)
    checks: dict[tuple[int, ...], Product] = {}
    for basis, pauli in enumerate("XZ"):
        for r, c in sites:
            if (r, c) not in present:
                face = [(r + y, c + x) for y, x in CORNERS if (r + y, c + x) in present]
                checks[r, c, 0, 3 * basis + r % 3] = product(pauli, face)
    side = [(r, c) for r, c in qubits if c == 0]
    return Code(qubits, checks, [product("Z", side), product("X", side)])
