"""How hard each preset tries."""

import math
from typing import NamedTuple

from sinter_dilution._basis import Doubt, Reach
from sinter_dilution._decoder.options import Options
from sinter_dilution._model.noise import Level

P = {}


class GeneralEffort(NamedTuple):
    members: int
    first_sweeps: int
    later_sweeps: int
    scaling: float
    spread: float
    seed: int
    first_reach: Reach
    later_reach: Reach
    doubt: Doubt
    pairing_gap: float
    count_below: float
    count_reach: Reach
    gap_members: int
    gap_reach: Reach
    whole_reach: Reach
    trust: float


def general_effort(options: Options, level: Level) -> GeneralEffort:
    p = dict(members=8, first=6 if level.density > 0.045 else 3, sweeps=6, scaling=0.88, spread=0.25, belief0=1.25, belief=2.0, least=32, per=6, rivals=12.0, gap=0.0, a=1.5, gain=5.0, pair=5.0, count=2.0, cbelief=2.5, cper=8, gm=3, trust=1.0, gbelief=3.0)
    if options.preset == "dilution-accurate":
        p |= dict(members=32, first=8, sweeps=8, belief0=2.0, belief=2.5, per=8, rivals=20.0, a=5.0, gain=1.0, pair=10.0, count=5.0, cbelief=3.0)
    p |= P
    return GeneralEffort(
        int(p["members"]), int(p["first"]), int(p["sweeps"]), p["scaling"], p["spread"], options.seed,
        Reach(p["belief0"], int(p["least"]), int(p["per"]), p["rivals"]),
        Reach(p["belief"], int(p["least"]), int(p["per"]), p["rivals"]),
        Doubt(p["gap"], p["a"], p["gain"], 2), p["pair"], p["count"],
        Reach(p["cbelief"], 64, int(p["cper"]), p["count"] + 2), int(p["gm"]),
        Reach(p["gbelief"], 64, 8, 24.0), Reach(math.inf, 2**30, 0, math.inf), p["trust"],
    )
