"""Surface-code memories under circuit noise, from stim's generator."""

from typing import NamedTuple

import stim

from sinter_dilution._circuits.capacity import MAX_DISTANCE

LAYOUTS = ("rotated", "unrotated")
#: Beyond this rate, a qubit's depolarizing channel has no detector error model.
STRONGEST = 0.75


class Rounds(NamedTuple):
    """A number of rounds, or a multiple of the distance."""

    number: int
    times_distance: bool

    def at(self, distance: int) -> int:
        return self.number * distance if self.times_distance else self.number


def memory_circuit(*, distance: int, rounds: int, p: float, layout: str) -> stim.Circuit:
    """A Z memory in which every gate, reset, measurement and round's idling fails at rate p."""
    if layout not in LAYOUTS:
        raise ValueError(
            f"Expected --layout {' or '.join(LAYOUTS)} with --noise circuit, but got {layout}. "
            "Give other circuits with --circuits."
        )
    if distance > MAX_DISTANCE:
        raise ValueError(f"Expected a distance from 2 to {MAX_DISTANCE}, but got {distance}.")
    if p > STRONGEST:
        raise ValueError(f"Expected p from 0 to {STRONGEST} for circuit noise, but got {p}.")
    return stim.Circuit.generated(
        f"surface_code:{layout}_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )
