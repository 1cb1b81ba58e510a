"""What a study of each kind of code runs, unless it is told otherwise."""

from typing import NamedTuple

from sinter_dilution._circuits.capacity import SPELLINGS

#: A footprint is for this error rate, which is one error in a trillion.
TARGET_RATE = 1e-12


#: Under code-capacity noise these rates span the crossings of the peers and of our own decoders.
_RATES = {
    ("surface", "depolarizing"): (0.12, 0.14, 0.15, 0.16, 0.17, 0.18, 0.2),
    ("surface", "flips"): (0.08, 0.09, 0.1, 0.11, 0.12),
    ("surface", "biased"): (0.08, 0.1, 0.12, 0.14, 0.17, 0.2, 0.24, 0.28, 0.32),
    ("colour", "depolarizing"): (0.09, 0.11, 0.12, 0.13, 0.15, 0.17, 0.2),
    ("colour", "flips"): (0.06, 0.07, 0.08, 0.09, 0.1, 0.12),
    ("colour", "biased"): (0.06, 0.08, 0.09, 0.1, 0.11, 0.13),
    ("bicycle", "depolarizing"): (0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18),
    ("bicycle", "flips"): (0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.11),
    ("bicycle", "biased"): (0.04, 0.06, 0.07, 0.08, 0.09, 0.1, 0.12),
}
#: The bicycle codes of these three distances have the same number of logical qubits.
_DISTANCES = {"surface": (5, 9, 13), "colour": (5, 9, 13), "bicycle": (6, 12, 18)}


class Defaults(NamedTuple):
    distances: tuple[int, ...]
    rates: tuple[float, ...]


_MEMORY = Defaults((5, 7, 9), (0.003, 0.005, 0.007, 0.008, 0.009, 0.01, 0.012))


def defaults_for(layout: str | None, noise: str) -> Defaults:
    if noise == "circuit":
        return _MEMORY
    name = SPELLINGS.get(layout or "", layout or "")
    code = name if name in _DISTANCES else "surface"
    return Defaults(_DISTANCES[code], _RATES[code, "flips" if noise in ("x", "z") else noise])
