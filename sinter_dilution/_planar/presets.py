"""How hard each preset tries on a lattice, and how a user's options change that."""

import math
from typing import Any

import numpy as np

from sinter_dilution._ladder.options import Options
from sinter_dilution._planar.effort import PlanarEffort
from sinter_dilution._planar.lattice.lattice import Lattice

#: A lattice takes the column of the nearest *side*: the mean of its distance and of the root of its
#: qubits. `PlanarEffort` gives the unit and the reason of each setting.
SIDES = (5, 9, 11, 14, 17, 20, 25, 33, 40, 65)
PLANAR: dict[str, dict[str, Any]] = {
    "dilution": {
        "pairing_density": (0.04, 0.08, 0.08, 0.12, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15),
        "pairing_flips": (2.5, 4.5, 5.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0),
        "members": (1, 1, 1, 1, 1, 2, 2, 3, 3, 3),
        "members_to_lighten": (8, 8, 8, 8, 8, 8, 16, 16, 16, 16),
        "stop_gap": (5.5, 5.5, 5.5, 5.5, 5.5, 9.7, 13.0, 13.0, 14.5, 14.5),
        "patience": 3,
        "first_sweeps": (6, 6, 6, 8, 8, 8, 8, 8, 8, 8),
        "sweeps": (2, 2, 2, 3, 3, 3, 3, 3, 3, 3),
        "rivals_from": 1,
        "rank_1_gap": (3.5, 4.0, 5.0, 7.4, 9.5, 10.7, 14.0, 0.0, 0.0, 0.0),
        "rank_2_gap": (0.5, 0.75, 1.0, 1.7, 2.25, 2.85, 4.3, 10.0, 11.5, 11.5),
        "top_gap": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0),
        "top_rank": 3,
        "asked_top_gap": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 12.0, 12.0, 12.0, 12.0),
    },
    "dilution-accurate": {
        "pairing_density": (0.03, 0.05, 0.06, 0.08, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1),
        "pairing_flips": (2.5, 4.5, 5.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0),
        "members": 2,
        "members_to_lighten": 16,
        "stop_gap": 10.0,
        "patience": 3,
        "first_sweeps": 12,
        "sweeps": 4,
        "rivals_from": 0,
        "rank_1_gap": 0.0,
        "rank_2_gap": (8.0, 8.0, 8.5, 10.0, 12.5, 13.0, 17.0, 22.0, 22.0, 22.0),
        "top_gap": (0.0, 0.0, 0.0, 1.5, 2.0, 2.1, 3.0, 4.0, 4.0, 8.0),
        "top_rank": (3, 3, 3, 3, 3, 3, 4, 4, 4, 4),
        "asked_top_gap": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 12.0, 12.0, 12.0, 12.0),
    },
}
#: With one kind of flip there are no Ys, and rank 2 costs as little as rank 1 does with two.
ONE_KIND: dict[str, dict[str, Any]] = {
    "dilution": {
        "pairing_flips": 0.0,
        "members": (1, 1, 1, 1, 1, 1, 2, 2, 2, 2),
        "stop_gap": 5.5,
        "rank_1_gap": 0.0,
        "rank_2_gap": (3.5, 3.5, 3.5, 4.0, 4.5, 4.5, 5.5, 6.5, 6.5, 6.5),
        "top_gap": 0.0,
    },
    "dilution-accurate": {"pairing_flips": 0.0},
}


def planar_effort(options: Options, lattice: Lattice, *, has_classes: bool) -> PlanarEffort:
    side = (max(lattice.distances) + math.sqrt(len(lattice.qubit_sites))) / 2
    column = int(np.argmin(abs(np.subtract(SIDES, side))))
    table = PLANAR[options.preset] | (ONE_KIND[options.preset] if lattice.kinds == 1 else {})
    settings = _in_column(table, column)
    settings["members"] = (
        options.members or settings["members" if has_classes else "members_to_lighten"]
    )
    if options.stop_gap is not None:
        settings["stop_gap"] = float(options.stop_gap)
    return PlanarEffort(**settings)


def _in_column(table: dict[str, Any], column: int) -> dict[str, Any]:
    """A setting with a single value has it in every column."""
    return {name: row[column] if isinstance(row, tuple) else row for name, row in table.items()}
