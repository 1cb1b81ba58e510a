"""Which shots a search leaves in doubt."""

import numpy as np

from sinter_dilution._candidates.pool import CLASSES, EMPTY, gap_of
from sinter_dilution._general.basis.dilution import Searcher
from sinter_dilution._general.basis.effort import (
    CYCLES,
    EVENTS,
    GAIN,
    LENGTH,
    STRAINED,
    Doubt,
    is_close,
)
from sinter_dilution._lanes.bits import count_bits
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._model.wiring import NAT

#: Two faults fire up to about this many detectors of a hypergraph.
FEW = 12
#: A loose correction stands once this many members have found its class.
VOTES = 4


@inlined
def _is_loose(correction: np.ndarray, events: int) -> bool:
    """Whether a long correction of a few events may stand for two wide faults that it missed."""
    return 0 < events <= FEW and count_bits(correction) >= max(4, (events + 1) // 2)


@step
def keep_doubtful(doubt: Doubt, searcher: Searcher, shots: np.ndarray, member: int) -> np.ndarray:
    """Moves the shots that need a member after this one to the front."""
    pool, count = searcher.pool, 0
    for shot in shots:
        first, found = CLASSES * shot, searcher.findings[shot]
        if searcher.has_classes:
            gap = gap_of(pool, shot)
            again = gap < EMPTY // 2 and is_close(doubt, gap, pool.votes[first], found[LENGTH])
            again |= found[GAIN] > doubt.gain * NAT * pool.votes[first] * pool.votes[first]
            again |= pool.votes[first] < VOTES and _is_loose(pool.bits[first], found[EVENTS])
        else:
            if pool.weights[first] != pool.sums[shot]:
                pool.sums[shot], pool.changed[shot] = pool.weights[first], member
            # Descent has tried both sides of a single cycle.
            again = found[CYCLES] > 1 and member - pool.changed[shot] < doubt.patience
        shots[count] = shot
        count += again
    return shots[:count]


@inlined
def list_strained(searcher: Searcher, shots: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The shots whose strings seem longer than messages reach."""
    count = 0
    for shot in shots:
        out[count] = shot
        count += searcher.findings[shot, STRAINED]
    return out[:count]
