"""What a study of each kind of code runs, unless it is told otherwise."""

from typing import NamedTuple

from sinter_dilution._circuits.capacity import SPELLINGS

#: A footprint is for this error rate, which is one error in a trillion.
TARGET_RATE = 1e-12


class Defaults(NamedTuple):
    """The rates, by noise, span the crossings of the peers and of this package's decoders."""

    distances: tuple[int, ...]
    rates: dict[str, tuple[float, ...]]


def _rates(
    *, depolarizing: tuple[float, ...], flips: tuple[float, ...], biased: tuple[float, ...]
) -> dict[str, tuple[float, ...]]:
    return {"depolarizing": depolarizing, "x": flips, "z": flips, "biased": biased}


_SURFACE = Defaults(
    (5, 9, 13),
    _rates(
        depolarizing=(0.12, 0.14, 0.15, 0.16, 0.17, 0.18, 0.2),
        flips=(0.08, 0.09, 0.1, 0.11, 0.12),
        biased=(0.08, 0.1, 0.12, 0.14, 0.17, 0.2, 0.24, 0.28, 0.32),
    ),
)
_OTHERS = {
    "colour": Defaults(
        (5, 9, 13),
        _rates(
            depolarizing=(0.09, 0.11, 0.12, 0.13, 0.15, 0.17, 0.2),
            flips=(0.06, 0.07, 0.08, 0.09, 0.1, 0.12),
            biased=(0.06, 0.08, 0.09, 0.1, 0.11, 0.13),
        ),
    ),
    # The bicycle codes of these three distances have the same number of logical qubits.
    "bicycle": Defaults(
        (6, 12, 18),
        _rates(
            depolarizing=(0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18),
            flips=(0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.11),
            biased=(0.04, 0.06, 0.07, 0.08, 0.09, 0.1, 0.12),
        ),
    ),
}


_MEMORY = Defaults((5, 7, 9), {"circuit": (0.003, 0.005, 0.007, 0.008, 0.009, 0.01, 0.012)})


def defaults_for(layout: str | None, noise: str | None) -> Defaults:
    if noise == "circuit":
        return _MEMORY
    return _OTHERS.get(SPELLINGS.get(layout or "", layout or ""), _SURFACE)
