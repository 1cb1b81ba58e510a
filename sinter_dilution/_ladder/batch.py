"""A batch of shots, as every step reads and writes it."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.records import Record

#: What is known of a zone of a shot: its class is in doubt, and no member or one has run; local
#: pairing has settled its class; or its correction is as light as it will get.
UNSEEN, SEEN, PAIRED, SETTLED = range(4)


class Request(NamedTuple):
    """What a call asks for. No prediction depends on it."""

    gaps: float = 0.0  # the nats up to which gaps matter, or 0 for no gaps
    details: bool = False  # light corrections, and the other fields of a `DecodeResult`
    priors: bool = False  # whether each shot has weights of its own
    one_shot: bool = False  # whether the call is for a single shot
    only_pairs: bool = False  # whether shots that local pairing cannot settle are left unexplained


class Batch(Record):
    """One row per shot. A ladder reads the syndromes, and writes the rest."""

    syndromes: np.ndarray  # bit sets, in the user's order of detectors
    corrections: np.ndarray  # bit sets. A settled shot gets one only if `keeps_corrections`.
    labels: np.ndarray
    explained: np.ndarray  # False where the syndrome turned out to be impossible
    members: np.ndarray
    stages: np.ndarray  # the last one
    sweeps: np.ndarray
    gaps: np.ndarray  # in nats
    probabilities: np.ndarray  # of each label, or NaN. It has no columns unless they are wanted.
    keeps_corrections: int


def build_batch(
    shots: int, detectors: int, variables: int, labels: int = 0, *, keeps_corrections: bool = True
) -> Batch:
    own, members, stages, sweeps = np.zeros((4, shots), np.int64)
    return Batch(
        syndromes=empty_sets(shots, detectors),
        corrections=empty_sets(shots, variables),
        labels=own,
        explained=np.ones(shots, np.bool_),
        members=members,
        stages=stages,
        sweeps=sweeps,
        gaps=np.full(shots, np.nan),
        probabilities=np.full((shots, labels), np.nan),
        keeps_corrections=keeps_corrections,
    )


class Doubts(Record):
    """What the rungs have found so far about each shot, in each *zone* of its graph."""

    shots: np.ndarray  # a list of those that are in doubt
    states: np.ndarray  # (shots, zones)
    gaps: np.ndarray  # (shots, zones), in nats
    proved: np.ndarray  # whether each shot's correction is known to be the lightest of all


def build_doubts(shots: int, zones: int) -> Doubts:
    states, gaps = np.zeros((shots, zones), np.uint8), np.zeros((shots, zones))
    return Doubts(np.zeros(shots, np.int64), states, gaps, np.zeros(shots, np.bool_))
