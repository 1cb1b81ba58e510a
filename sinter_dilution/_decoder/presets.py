"""How hard each preset tries, and how a user's options change that. Gaps are in nats."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.options import Options
from sinter_dilution._general.basis import Doubt, Reach
from sinter_dilution._model.noise import Level
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.likelihood import Rung

#: With a smaller share of detectors firing, the first member needs only half of its sweeps.
SPARSE = 0.045
#: With more flips than this in a window, descent gains much by chance, and so must gain more.
CROWDED = 200
#: The first ranks of a lattice's sums serve up to this distance, and the next ones beyond it.
LARGE = 22
#: A rank of 1 sorts out the clear shots on a lattice of up to this many qubits.
FEW_QUBITS = 925

#: With this many variables or fewer, a search costs so little that it keeps them all, and
#: that every member is run.
SMALL = 48

_EVERYTHING = 2**30


class GeneralEffort(NamedTuple):
    members: int
    sweeps: tuple[int, int]  # of the first member, and of each later one
    reaches: tuple[Reach, Reach]  # likewise
    doubt: Doubt
    pairing_gap: float  # local pairing settles a shot whose gap is sure to be this
    entropy_gap: float  # classes that are closer are compared with their entropies
    entropy_reach: Reach
    scaling: float = 0.92  # on the checks' messages
    spread: float = 0.18
    seed: int = 0
    # A gap that is asked for gets more members, and one on the whole graph if they meet no rival.
    gap_members: int = 3
    gap_misses: bool = True  # whether that search misses rivals, so that its gap is shrunk
    gap_reach: Reach = Reach(belief=2.5, least=64, per_event=8, rivals=24.0)
    gap_entropy_reach: Reach = Reach(belief=3.0, least=64, per_event=8, rivals=12.0)
    whole_reach: Reach = Reach(belief=math.inf, least=_EVERYTHING, per_event=0, rivals=math.inf)


GENERAL = {
    "dilution": GeneralEffort(
        members=8,
        sweeps=(6, 6),
        reaches=(Reach(1.1, 32, 6, 10.0), Reach(1.3, 32, 6, 10.0)),
        doubt=Doubt(gap=0.0, per_variable=1.0, gain=8.0, patience=2),
        pairing_gap=5.0,
        entropy_gap=1.75,
        entropy_reach=Reach(2.0, 64, 8, 3.75),
    ),
    "dilution-accurate": GeneralEffort(
        members=24,
        sweeps=(8, 8),
        reaches=(Reach(1.75, 64, 8, 20.0), Reach(2.0, 64, 8, 20.0)),
        doubt=Doubt(gap=0.0, per_variable=5.0, gain=1.0, patience=6),
        pairing_gap=10.0,
        entropy_gap=2.2,
        entropy_reach=Reach(2.5, 64, 10, 4.2),
        spread=0.25,
    ),
}


def general_effort(options: Options, level: Level, variables: int) -> GeneralEffort:
    """`level` counts the flips of one window."""
    effort = GENERAL[options.preset]
    gain = effort.doubt.gain * math.sqrt(max(level.flips / CROWDED, 1))
    effort = effort._replace(doubt=dataclasses.replace(effort.doubt, gain=gain))
    first, later = effort.sweeps
    if options.iterations is not None:
        first = later = sum(options.schedule([0] * (options.stages or len(options.iterations))))
    elif level.density < SPARSE:
        first //= 2
    if options.stop_gap is not None:
        doubt = Doubt(float(options.stop_gap), 0.0, math.inf, effort.doubt.patience)
        rivals = max(effort.reaches[1].rivals, 2.0 * options.stop_gap)
        reach = dataclasses.replace(GENERAL["dilution-accurate"].reaches[1], rivals=rivals)
        effort = effort._replace(doubt=doubt, reaches=(reach, reach))
    elif variables <= SMALL:
        effort = effort._replace(doubt=Doubt(math.inf, 0.0, math.inf, effort.members), spread=0.7)
    if variables <= SMALL:
        effort = effort._replace(
            gap_members=effort.members, gap_misses=False, gap_reach=effort.whole_reach
        )
    if not options.dilute or options.stages == 1 or variables <= SMALL:
        effort = effort._replace(reaches=(effort.whole_reach, effort.whole_reach))
    # Wider variables make more short loops, around which messages count twice.
    scaling = round(float(np.interp(level.degree, (2.2, 2.7), (effort.scaling, 0.72))), 2)
    return effort._replace(
        members=options.members or effort.members,
        sweeps=(first, later),
        scaling=scaling if options.memory is None else 1.0 - options.memory,
        spread=effort.spread if options.spread is None else float(options.spread),
        seed=options.seed,
    )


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
