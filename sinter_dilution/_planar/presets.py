"""How hard each preset tries on a lattice, and how a user's options change that.

Settings follow a lattice's *side*: the mean of its distance and of the root of its qubits.
`PlanarEffort` gives the unit and the reason of each.
"""

import dataclasses
import math

from sinter_dilution._ladder.options import Options
from sinter_dilution._planar.effort import PlanarEffort
from sinter_dilution._planar.lattice.lattice import Lattice

#: From this side on, a low rank errs enough that gaps need the top one, and members pay again.
LARGE = 22.5
#: From this side on, rank 1 sorts out too few shots to be worth its time.
HUGE = 29


def planar_effort(options: Options, lattice: Lattice, *, has_classes: bool) -> PlanarEffort:
    side = (max(lattice.distances) + math.sqrt(len(lattice.qubit_sites))) / 2
    effort = (_default if options.preset == "dilution" else _accurate)(side, lattice.kinds)
    # Where the correction is the answer, members are what makes it light.
    to_lighten = 8 if options.preset == "dilution" and side < LARGE else 16
    return dataclasses.replace(
        effort,
        members=options.members or (effort.members if has_classes else to_lighten),
        patience=1 if options.preset == "dilution" and not has_classes else effort.patience,
        stop_gap=effort.stop_gap if options.stop_gap is None else float(options.stop_gap),
    )


def _default(side: float, kinds: int) -> PlanarEffort:
    effort = PlanarEffort(
        pairing_density=_clip(0.009 * side, 0.04, 0.15),
        pairing_flips=min(side / 2, 6.0),
        members=round(_clip(side / 12, 1, 3)),
        stop_gap=_clip(1.1 * (side - 12), 5.5, 13.5),
        first_sweeps=round(_clip(0.55 * side, 6, 8)),
        sweeps=round(_clip(0.2 * side, 2, 3)),
        rivals_from=1,
        rank_1_gap=max(0.62 * side - 1.5, 3.5) * (side < HUGE),
        rank_2_gap=0.28 + side**2 / 155 if side < HUGE else min(0.3 * side, 11.5),
        top_gap=1.0 * (side >= HUGE),
        top_rank=3,
        asked_top_gap=12.0 * (side >= LARGE),
    )
    # With one kind of flip there are no Ys, and rank 2 costs as little as rank 1 does with two.
    one_kind = {"pairing_flips": 0.0, "stop_gap": 5.5, "rank_1_gap": 0.0, "top_gap": 0.0}
    one_kind |= {"members": 1 + (side >= LARGE), "rank_2_gap": _clip(2 + 0.125 * side, 3.5, 6.5)}
    return effort if kinds == 2 else dataclasses.replace(effort, **one_kind)  # type: ignore[arg-type]


def _accurate(side: float, kinds: int) -> PlanarEffort:
    return PlanarEffort(
        pairing_density=_clip(0.0058 * side, 0.03, 0.1),
        pairing_flips=min(side / 2, 6.0) * (kinds == 2),
        members=2,
        stop_gap=10.0,
        first_sweeps=12,
        sweeps=4,
        rivals_from=0,
        rank_1_gap=0.0,
        rank_2_gap=_clip(0.645 * side, 8, 22),
        top_gap=min(0.108 * side, 8.0) * (side > 12.5),
        top_rank=3 + (side >= LARGE),
        asked_top_gap=12.0 * (side >= LARGE),
    )


def _clip(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))
