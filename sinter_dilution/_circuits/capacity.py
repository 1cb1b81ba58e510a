"""Builds code-capacity circuits, which have one layer of noise between two rounds of checks."""

from typing import Any

import stim

from sinter_dilution._circuits.bicycle import bicycle_code
from sinter_dilution._circuits.code import Code, Product
from sinter_dilution._circuits.colour import colour_code
from sinter_dilution._circuits.css import css_code
from sinter_dilution._circuits.surface import rotated_code, unrotated_code
from sinter_dilution._model.arguments import is_integer

LAYOUTS = ("unrotated", "rotated", "xzzx", "toric", "colour", "bicycle")
SPELLINGS = {"color": "colour"}
NOISES = ("depolarizing", "x", "z", "biased")
MAX_DISTANCE = 501


def code_capacity_circuit(
    *,
    distance: int | tuple[int, int] | None = None,
    p: float,
    layout: str = "unrotated",
    noise: str = "depolarizing",
    bias: float = 10.0,
    hx: Any = None,
    hz: Any = None,
) -> stim.Circuit:
    """Makes a circuit whose only noise is one channel on each data qubit.

    All logical operators, X and Z, are observables, so any wrong class is an error.

    Args:
        distance: The code distance, from 2 to 501. It is odd for the colour code, and 6, 10, 12 or
            18 for a bicycle code. A surface code also takes the lengths of its shortest X and Z
            strings, which on a torus are its two circumferences.
        p: The probability that a qubit suffers an error.
        layout: The surface codes "unrotated", "rotated", "xzzx" (rotated) and "toric", the
            triangular "colour" (or "color") code, or a bivariate "bicycle" code.
        noise: "depolarizing", "x", "z" or "biased".
        bias: For biased noise, p_Z / (p_X + p_Y).
        hx, hz: In place of `distance` and `layout`, any CSS code: 0/1 (checks, qubits), dense or
            scipy sparse, its X checks and its Z checks. The detectors are their rows, in turn.

    Examples:
        >>> code_capacity_circuit(distance=3, p=0.1).num_qubits
        13
    """
    if hx is not None or hz is not None:
        if distance is not None or layout != "unrotated":
            raise ValueError("Expected no distance or layout with hx and hz, which give the code.")
        return _circuit(css_code(hx, hz), _channel(noise, p, bias))
    sides: tuple[Any, ...] = (
        tuple(distance) if isinstance(distance, tuple | list) else (distance, distance)
    )
    if len(sides) != 2 or not all(is_integer(side, 2, MAX_DISTANCE) for side in sides):
        raise ValueError(
            f"Expected distance to be an integer from 2 to {MAX_DISTANCE}, or a pair of them, "
            f"but got {distance!r}."
        )
    if layout not in (*LAYOUTS, *SPELLINGS):
        raise ValueError(f"Expected layout to be one of {LAYOUTS}, but got {layout!r}.")
    channel = _channel(noise, p, bias)
    return _circuit(_code(SPELLINGS.get(layout, layout), *sides), channel)


def _code(layout: str, width: int, height: int) -> Code:
    if layout in ("rotated", "xzzx"):
        return rotated_code(width, height, xzzx=layout == "xzzx")
    if layout in ("unrotated", "toric"):
        return unrotated_code(width, height, periodic=layout == "toric")
    if width != height:
        raise ValueError(f"Expected one distance for a {layout} code, but got {(width, height)}.")
    return colour_code(width) if layout == "colour" else bicycle_code(width)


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


def _circuit(code: Code, channel: str) -> stim.Circuit:
    index = {site: k for k, site in enumerate(code.qubits)}

    def targets(product: Product) -> list[str]:
        return [f"{pauli}{index[site]}" for site, pauli in product.items()]

    # Stim joins neighbouring lines of one gate. A check with no qubits always gives 0.
    measure = [
        f"MPP {'*'.join(targets(check))}" if check else "MPAD 0" for check in code.checks.values()
    ]
    measure += [
        f"OBSERVABLE_INCLUDE({k}) " + " ".join(targets(logical))
        for k, logical in enumerate(code.logicals)
    ]
    count = len(code.checks)
    detectors = [
        f"DETECTOR({', '.join(map(str, (c, r, *rest)))}) rec[{k - count}] rec[{k - 2 * count}]"
        for k, (r, c, *rest) in enumerate(code.checks)
    ]
    noise = channel + " " + " ".join(map(str, index.values()))
    return stim.Circuit("\n".join([*measure, noise, *measure, *detectors]))
