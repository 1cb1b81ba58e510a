"""What all rungs share: the batch, each shot's correction and rivals, and its doubts."""

from sinter_dilution._ladder.batch import (
    PAIRED,
    SEEN,
    SETTLED,
    UNSEEN,
    Batch,
    Doubts,
    Request,
    build_batch,
    build_doubts,
)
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
    "PAIRED",
    "SEEN",
    "SETTLED",
    "UNSEEN",
    "Batch",
    "Doubts",
    "Pool",
    "Request",
    "build_batch",
    "build_doubts",
    "build_pool",
    "clear",
    "gap_of",
    "has_correction",
    "is_within",
    "label_of",
    "merge",
    "start_with",
    "weigh",
]
