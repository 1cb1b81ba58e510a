"""What all ladders share: their contract, the batch, and each shot's correction and rivals."""

from sinter_dilution._ladder.batch import (
    NO_ZONE,
    PAIRED,
    SEEN,
    SETTLED,
    UNSEEN,
    Batch,
    Doubts,
    Stretches,
    build_doubts,
    list_events,
)
from sinter_dilution._ladder.contract import Climb, Ladder, Request, build_inputs
from sinter_dilution._ladder.pieces import APART
from sinter_dilution._ladder.pool import (
    CLASSES,
    EMPTY,
    Pool,
    build_pool,
    clear,
    gap_of,
    has_correction,
    is_within,
    label_of,
    start_with,
)
from sinter_dilution._ladder.pricing import weigh
from sinter_dilution._ladder.synthesis import merge

__all__ = [
    "APART",
    "CLASSES",
    "EMPTY",
    "NO_ZONE",
    "PAIRED",
    "SEEN",
    "SETTLED",
    "UNSEEN",
    "Batch",
    "Climb",
    "Doubts",
    "Ladder",
    "Pool",
    "Request",
    "Stretches",
    "build_doubts",
    "build_inputs",
    "build_pool",
    "clear",
    "gap_of",
    "has_correction",
    "is_within",
    "label_of",
    "list_events",
    "merge",
    "start_with",
    "weigh",
]
