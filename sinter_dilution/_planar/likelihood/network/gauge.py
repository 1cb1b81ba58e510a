"""Runs sum-product on the qubits, whose messages say which states of a chain will matter.

A message is P(even) − P(odd), for a qubit's flip relative to the shot's correction.
"""

from typing import Any

import numpy as np

from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.vectors import load, store

#: A check's message is shrunk by this factor, so that nothing is ever quite ruled out.
SHRINK = 0.999


@inlined
def parity(messages: np.ndarray, sources: np.ndarray, first: int) -> Any:
    """Returns what three messages say about the parity of their flips."""
    product = load(messages, sources[first]) * load(messages, sources[first + 1])
    return product * (load(messages, sources[first + 2]) * SHRINK)


@inlined
def _send(messages: np.ndarray, first: int, even: Any, odd: Any, one: Any, other: Any) -> None:
    """Sends to a qubit's two checks of one kind, given what each of them has said."""
    total, lean = even + odd, even - odd
    store(messages, first, (lean + total * other) / (total + lean * other))
    store(messages, first + 1, (lean + total * one) / (total + lean * one))


@step
def pass_messages(
    odds: np.ndarray, others: np.ndarray, messages: np.ndarray, sweeps: int, kinds: int
) -> None:
    """Runs sum-product. Each qubit has four `odds`, for its corrected Pauli times I, X, Z and Y."""
    count = len(others) // 12
    for row in range(4 * count):
        store(messages, row, 0)
    for sweep in range(sweeps):
        for turn in range(count):
            row = 4 * (count - 1 - turn if sweep & 1 else turn)
            a, b = parity(messages, others, 3 * row), parity(messages, others, 3 * row + 3)
            even, odd = load(odds, row), load(odds, row + 1)
            if kinds == 2:
                c, d = parity(messages, others, 3 * row + 6), parity(messages, others, 3 * row + 9)
                with_z, with_y = load(odds, row + 2), load(odds, row + 3)
                same, flipped = (1 + a) * (1 + b), (1 - a) * (1 - b)
                no_z, z = even * same + odd * flipped, with_z * same + with_y * flipped
                _send(messages, row + 2, no_z, z, c, d)
                same, flipped = (1 + c) * (1 + d), (1 - c) * (1 - d)
                even, odd = even * same + with_z * flipped, odd * same + with_y * flipped
            _send(messages, row, even, odd, a, b)
