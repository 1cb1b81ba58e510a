"""How hard each preset tries, and how a user's options change that. Gaps are in nats."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._decoder.options import Options
from sinter_dilution._general.beliefs import DISTANCES
from sinter_dilution._general.effort import Effort
from sinter_dilution._model.noise import Level
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.likelihood import Rung

#: The first ranks of a lattice's sums serve up to this distance, and the next ones beyond it.
LARGE = 22
#: A rank of 1 sorts out the clear shots on a lattice of up to this many qubits.
FEW_QUBITS = 925

#: The kinds of model that have a column each in the next tables. On a *quiet* graph, local pairing
#: leaves so few shots in doubt that more effort on them is nearly free. On a hypergraph beliefs are
#: poorer, so more members pay.
QUIET, GRAPH, HYPERGRAPH = range(3)

#: `Effort` gives the unit and the reason of each setting.
GENERAL: dict[str, dict[str, tuple[Any, Any, Any]]] = {
    "dilution": {
        "pairing_gap": (3.0, 3.0, 3.0),
        "pairing_share": (0.15, 0.15, 0.15),
        "members": (10, 10, 32),
        "first_sweeps": (5, 7, 8),
        "sweeps": (7, 7, 8),
        "scaling": (0.92, 0.92, 0.8),
        "spread": (0.15, 0.15, 0.15),
        "belief_limit": (1.3, 0.95, 1.1),
        "per_event": (6, 6, 6),
        "rival_gap": (11.0, 11.0, 11.0),
        "surprise": (26.0, 14.0, 24.0),
        "evidence": (0.7, 0.7, 0.7),
        "stop_gap": (0.0, 0.0, 0.0),
        "far_surprise": (3.0, 4.0, 4.0),
        "patience": (2, 2, 2),
        "entropy_gap": (1.75, 1.75, 1.75),
        "entropy_limit": (2.0, 2.0, 2.0),
    },
    "dilution-accurate": {
        "pairing_gap": (6.0, 6.0, 6.0),
        "pairing_share": (0.2, 0.2, 0.2),
        "members": (24, 24, 64),
        "first_sweeps": (8, 8, 8),
        "sweeps": (8, 8, 10),
        "scaling": (0.92, 0.92, 0.8),
        "spread": (0.18, 0.18, 0.18),
        "belief_limit": (1.6, 1.6, 1.7),
        "per_event": (8, 8, 8),
        "rival_gap": (20.0, 20.0, 20.0),
        "surprise": (40.0, 26.0, 60.0),
        "evidence": (8.0, 8.0, 10.0),
        "stop_gap": (0.0, 0.0, 0.0),
        "far_surprise": (2.0, 2.0, 2.0),
        "patience": (6, 6, 6),
        "entropy_gap": (2.2, 2.2, 2.2),
        "entropy_limit": (2.5, 2.5, 2.5),
    },
}
#: A gap that is asked for gets a second search, with these changes.
FOR_GAPS: dict[str, Any] = {
    "belief_limit": 2.2,
    "per_event": 8,
    "rival_gap": 24.0,
    "evidence": 8.0,
    "entropy_gap": 12.0,
    "entropy_limit": 3.0,
}
#: If that meets no rival, one member searches the whole window by distances.
FOR_FAR_RIVALS: dict[str, Any] = {
    "members": 1,
    "first_sweeps": DISTANCES,
    "belief_limit": math.inf,
    "rival_gap": math.inf,
}
#: With a smaller share of detectors firing, the first member needs only half of its sweeps.
SPARSE = 0.045
#: With a larger share than this most shots are surprising, so surprise counts for less.
DENSE = 0.12


def general_effort(options: Options, level: Level, column: int) -> Effort:
    table = GENERAL[options.preset]
    settings = {name: values[column] for name, values in table.items()}
    if level.density > DENSE:
        scaled = settings["surprise"] * (DENSE / level.density) ** 2
        settings["surprise"] = max(scaled, 0.8 * table["surprise"][GRAPH])
    if level.density < SPARSE and column != QUIET:
        settings["first_sweeps"] //= 2
    if options.iterations is not None:
        sweeps = sum(options.schedule([0] * (options.stages or len(options.iterations))))
        settings |= {"first_sweeps": sweeps, "sweeps": sweeps}
    if options.stop_gap is not None:
        settings |= {"stop_gap": float(options.stop_gap), "surprise": 0.0, "evidence": 0.0}
        settings["rival_gap"] = max(settings["rival_gap"], 2.0 * options.stop_gap)
    if not options.dilute or options.stages == 1:
        settings["belief_limit"] = math.inf
    if options.memory is not None:
        settings["scaling"] = 1.0 - options.memory
    if options.spread is not None:
        settings["spread"] = float(options.spread)
    settings |= {"members": options.members or settings["members"], "seed": options.seed % 2**63}
    import os

    settings |= {
        k.split("=")[0]: eval(k.split("=")[1]) for k in os.environ.get("TUNE", "").split(",") if k
    }
    return Effort(**settings)


def gap_efforts(effort: Effort) -> tuple[Effort, Effort]:
    wide = dataclasses.replace(effort, **FOR_GAPS)
    return wide, dataclasses.replace(wide, **FOR_FAR_RIVALS)


class PlanarEffort(NamedTuple):
    members: int
    stop_gap: float  # members are added while the gap in weight is smaller
    patience: int  # but not after this many that change nothing
    sweeps: tuple[int, int]  # in the first stage, and in each later one
    rivals_from: int  # strings are also sought from rival classes, from this member on
    sparse: float  # a shot is paired locally if at most this share of the detectors fire
    ladder: tuple[Rung, ...]
    gap_ladder: tuple[Rung, ...]  # for a gap that is asked for


def planar_effort(options: Options, lattice: Lattice, *, logical: bool) -> PlanarEffort:
    """A gap in weight proves less on a large lattice, where a low rank also errs more."""
    d = max(lattice.distances)

    def by_distance(*points: float) -> float:
        return float(np.interp(d, points[::2], points[1::2]))

    # The gates are written out for each rank, and beyond 4 they take too long to compile.
    top = 2 if d < 12 else 3 if d <= LARGE else 4
    if options.preset == "dilution":
        qubits, members, stop_gap = len(lattice.qubit_sites), 1, 5.5
        if lattice.kinds == 1:
            ladder: tuple[Rung, ...] = (Rung(2, by_distance(9, 3.5, 33, 6.5)),)
            members += d > LARGE
        elif qubits <= FEW_QUBITS:
            # What a low rank misses grows with the distance, and also with the qubits.
            side = (d + math.sqrt(qubits)) / 2
            gap = float(np.interp(side, (5, 9, 17, 21, 25, 30), (3.5, 4, 9.5, 11, 14, 17)))
            close = float(np.interp(side, (5, 9, 21, 30), (0.5, 0.75, 3, 6)))
            ladder = Rung(1, gap, by_distance(9, 1.0, 13, 0.75)), Rung(2, close)
            if qubits > LARGE**2:
                members, stop_gap = 2, gap - 1
        else:
            # Here a member costs less than the sums that it saves.
            gap = float(np.interp(qubits, (1200, 2100), (10, 11.5)))
            ladder, members, stop_gap = (Rung(2, gap), Rung(3, 1.0)), 3, gap + 3
        sweeps = (6, 2) if d < 12 else (8, 3)
        effort = PlanarEffort(members, stop_gap, 3, sweeps, 1, 0.15, ladder, ())
    else:
        ladder = (Rung(2, by_distance(9, 8, 33, 22)), Rung(top, by_distance(9, 1, 33, 4, 65, 8)))[
            : 1 + (top > 2)
        ]
        effort = PlanarEffort(2, 10.0, 3, (12, 4), 0, 0.1, ladder, ())
    gap_ladder = (Rung(2, math.inf), Rung(top, 12.0))[: 1 + (d > LARGE)]
    # Where the correction is the output, members are what makes it light.
    light = 8 if options.preset == "dilution" and d <= LARGE else 16
    return effort._replace(
        members=options.members or (effort.members if logical else light),
        stop_gap=effort.stop_gap if options.stop_gap is None else float(options.stop_gap),
        gap_ladder=gap_ladder,
    )
