"""Code-capacity circuits: perfect checks, one layer of noise, perfect checks again."""

import numbers
from collections.abc import Iterable
from typing import NamedTuple

import stim

LAYOUTS = ("unrotated", "rotated", "xzzx", "toric")
NOISES = ("depolarizing", "x", "z", "biased")
MAX_DISTANCE = 501

Site = tuple[int, int]
Product = dict[Site, str]


class _Code(NamedTuple):
    qubits: list[Site]
    checks: dict[Site, Product]
    logicals: list[Product]


def code_capacity_circuit(
    *,
    distance: int | tuple[int, int],
    p: float,
    layout: str = "unrotated",
    noise: str = "depolarizing",
    bias: float = 10.0,
) -> stim.Circuit:
    """Makes a surface-code circuit whose only noise is one channel on each data qubit.

    Both logical operators are observables, so a wrong class of either type is an error.

    Args:
        distance: The code distance, or the lengths of the shortest X and Z strings. On a torus
            the pair is its two circumferences.
        p: The probability that a qubit suffers an error.
        layout: "unrotated", "rotated", "xzzx" (rotated) or "toric".
        noise: "depolarizing", "x", "z" or "biased".
        bias: For biased noise, p_Z / (p_X + p_Y).

    Examples:
        >>> code_capacity_circuit(distance=3, p=0.1).num_qubits
        13
    """
    sides = tuple(distance) if isinstance(distance, tuple | list) else (distance, distance)
    if len(sides) != 2 or not all(
        isinstance(side, numbers.Integral) and 2 <= side <= MAX_DISTANCE for side in sides
    ):
        raise ValueError(
            f"Expected distance to be an integer from 2 to {MAX_DISTANCE}, or a pair of them, "
            f"but got {distance!r}."
        )
    if layout not in LAYOUTS:
        raise ValueError(f"Expected layout to be one of {LAYOUTS}, but got {layout!r}.")
    channel = _channel(noise, p, bias)
    width, height = sides
    if layout in ("rotated", "xzzx"):
        code = _rotated(width, height, xzzx=layout == "xzzx")
    else:
        code = _unrotated(width, height, periodic=layout == "toric")
    return _circuit(code, channel)


def _channel(noise: str, p: float, bias: float) -> str:
    if noise not in NOISES:
        raise ValueError(f"Expected noise to be one of {NOISES}, but got {noise!r}.")
    most = 0.75 if noise == "depolarizing" else 1
    if not isinstance(p, int | float) or not 0 <= p <= most:
        raise ValueError(f"Expected p from 0 to {most} for {noise} noise, but got {p!r}.")
    if noise != "biased":
        name = {"depolarizing": "DEPOLARIZE1", "x": "X_ERROR", "z": "Z_ERROR"}[noise]
        return f"{name}({float(p)})"
    if not isinstance(bias, int | float) or not bias >= 0:
        raise ValueError(f"Expected bias to be a number of at least 0, but got {bias!r}.")
    rare = float(p / (2 * (bias + 1)))
    return f"PAULI_CHANNEL_1({rare}, {rare}, {float(p) - 2 * rare})"


def _product(pauli: str, sites: Iterable[Site]) -> Product:
    return dict.fromkeys(sites, pauli)


def _unrotated(width: int, height: int, *, periodic: bool) -> _Code:
    rows, columns = 2 * height - (not periodic), 2 * width - (not periodic)
    sites = [(r, c) for r in range(rows) for c in range(columns)]
    checks = {}
    for r, c in sites:
        if (r + c) % 2:
            near = [(r - 1, c), (r, c - 1), (r, c + 1), (r + 1, c)]
            checks[r, c] = _product(
                "X" if r % 2 else "Z",
                (
                    (y % rows, x % columns)
                    for y, x in near
                    if periodic or (0 <= y < rows and 0 <= x < columns)
                ),
            )
    logicals = [
        _product("Z", ((r, 0) for r in range(0, rows, 2))),
        _product("X", ((0, c) for c in range(0, columns, 2))),
    ]
    if periodic:
        logicals.append(_product("Z", ((1, c) for c in range(1, columns, 2))))
        logicals.append(_product("X", ((r, 1) for r in range(1, rows, 2))))
    return _Code([(r, c) for r, c in sites if (r + c) % 2 == 0], checks, logicals)


def _rotated(width: int, height: int, *, xzzx: bool) -> _Code:
    qubits = [(2 * r + 1, 2 * c + 1) for r in range(height) for c in range(width)]
    present = set(qubits)
    checks = {}
    for r in range(height + 1):
        for c in range(width + 1):
            pauli = "XZ"[(r + c) % 2]
            if (0 < c < width) if pauli == "Z" else (0 < r < height):
                near = [(2 * r + y, 2 * c + x) for y in (-1, 1) for x in (-1, 1)]
                checks[2 * r, 2 * c] = _product(pauli, (q for q in near if q in present))
    logicals = [
        _product("Z", (q for q in qubits if q[1] == 1)),
        _product("X", (q for q in qubits if q[0] == 1)),
    ]
    if xzzx:
        for product in [*checks.values(), *logicals]:
            for (r, c), pauli in product.items():
                if (r + c) % 4 == 0:
                    product[r, c] = "X" if pauli == "Z" else "Z"
    return _Code(qubits, checks, logicals)


def _circuit(code: _Code, channel: str) -> stim.Circuit:
    index = {site: k for k, site in enumerate(code.qubits)}

    def targets(product: Product) -> list[str]:
        return [f"{pauli}{index[site]}" for site, pauli in product.items()]

    measure = ["MPP " + " ".join("*".join(targets(check)) for check in code.checks.values())]
    measure += [
        f"OBSERVABLE_INCLUDE({k}) " + " ".join(targets(logical))
        for k, logical in enumerate(code.logicals)
    ]
    count = len(code.checks)
    detectors = [
        f"DETECTOR({c}, {r}) rec[{k - count}] rec[{k - 2 * count}]"
        for k, (r, c) in enumerate(code.checks)
    ]
    noise = channel + " " + " ".join(map(str, index.values()))
    return stim.Circuit("\n".join([*measure, noise, *measure, *detectors]))
