"""Random walks that stay among failing shots, and visit each as often as the noise would."""

import math

import numpy as np

from sinter_dilution._rare.judging import FaultSets, Judge, joined
from sinter_dilution._rare.noise import Neighbours, Noise

#: A walk has this many legs, and the shot at the end of each is kept.
LEGS = 4
#: A leg redraws one stretch of the shot, and then slides its faults this many times.
SLIDES = 2
#: For each fault that slides, this many are dropped and as many added, which lets a failure shrink.
REDRAWN_PER_SLIDE = 0.3
#: The size of each kind of move adapts, so that this share of the moves is kept.
KEPT = 0.25


class Walker:
    """Changes failing shots at random, and keeps each change after which the shot still fails."""

    def __init__(self, judge: Judge, rng: np.random.Generator) -> None:
        self._judge, self._rng = judge, rng
        self._sizes = {"stretch": 0.2, "slide": 0.1}

    def walk(self, shots: FaultSets, intensities: np.ndarray) -> FaultSets:
        """The shots that a walk from each of `shots` visits, with those of one walk together."""
        noise = Noise(intensities, self._rng)
        neighbours = Neighbours(self._judge.flips, intensities, self._rng)
        outcomes = self._judge.outcomes(shots)
        visited = []
        for _ in range(LEGS):
            moved = noise.redraw_stretch(shots, self._sizes["stretch"])
            shots = self._keep_failing(shots, moved, outcomes, "stretch")
            for _ in range(SLIDES):
                share = self._sizes["slide"]
                moved = noise.redraw_share(
                    neighbours.slide(shots, share), REDRAWN_PER_SLIDE * share
                )
                shots = self._keep_failing(shots, moved, outcomes, "slide")
            visited.append(shots)
        # With each walk's shots together, evenly spaced draws reach as many walks as they can.
        size, owners, faults = joined(visited)
        return FaultSets(size, owners % shots.size * LEGS + owners // shots.size, faults)

    def _keep_failing(
        self, shots: FaultSets, moved: FaultSets, outcomes: np.ndarray, kind: str
    ) -> FaultSets:
        """Each moved shot if it fails, and otherwise the old one. `outcomes` follows the result."""
        new = self._judge.outcomes(moved)
        changed = (new != outcomes).any(axis=1)
        kept = ~changed
        kept[changed] = self._judge.fails(new[changed])
        outcomes[kept] = new[kept]
        self._sizes[kind] = min(1.0, self._sizes[kind] * math.exp(kept.mean() - KEPT))
        return shots.only(~kept[shots.owners]).plus(moved.only(kept[moved.owners]))
