"""Builds the planar, toric, rotated and XZZX surface codes."""

from sinter_dilution._circuits.code import Code, Product, product


def unrotated_code(width: int, height: int, *, periodic: bool) -> Code:
    rows, columns = 2 * height - (not periodic), 2 * width - (not periodic)
    sites = [(r, c) for r in range(rows) for c in range(columns)]
    checks: dict[tuple[int, ...], Product] = {}
    for r, c in sites:
        if (r + c) % 2:
            near = [(r - 1, c), (r, c - 1), (r, c + 1), (r + 1, c)]
            checks[r, c] = product(
                "X" if r % 2 else "Z",
                (
                    (y % rows, x % columns)
                    for y, x in near
                    if periodic or (0 <= y < rows and 0 <= x < columns)
                ),
            )
    logicals = [
        product("Z", ((r, 0) for r in range(0, rows, 2))),
        product("X", ((0, c) for c in range(0, columns, 2))),
    ]
    if periodic:
        logicals.append(product("Z", ((1, c) for c in range(1, columns, 2))))
        logicals.append(product("X", ((r, 1) for r in range(1, rows, 2))))
    return Code([(r, c) for r, c in sites if (r + c) % 2 == 0], checks, logicals)


def rotated_code(width: int, height: int, *, xzzx: bool) -> Code:
    qubits = [(2 * r + 1, 2 * c + 1) for r in range(height) for c in range(width)]
    present = set(qubits)
    checks: dict[tuple[int, ...], Product] = {}
    for r in range(height + 1):
        for c in range(width + 1):
            pauli = "XZ"[(r + c) % 2]
            if (0 < c < width) if pauli == "Z" else (0 < r < height):
                near = [(2 * r + y, 2 * c + x) for y in (-1, 1) for x in (-1, 1)]
                checks[2 * r, 2 * c] = product(pauli, (q for q in near if q in present))
    logicals = [
        product("Z", (q for q in qubits if q[1] == 1)),
        product("X", (q for q in qubits if q[0] == 1)),
    ]
    if xzzx:
        for operator in [*checks.values(), *logicals]:
            for (r, c), pauli in operator.items():
                if (r + c) % 4 == 0:
                    operator[r, c] = "X" if pauli == "Z" else "Z"
    return Code(qubits, checks, logicals)
