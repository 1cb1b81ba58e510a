"""A batch of shots, and what is in doubt about each, as every rung reads and writes them."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._lanes.bits import empty_sets, lowest_bit
from sinter_dilution._lanes.jit import step
from sinter_dilution._lanes.records import Record

#: These are the states of a zone of a shot. Its class is in doubt, and no member has run or one
#: has; local pairing has settled its class; or its correction is as light as it will get.
UNSEEN, SEEN, PAIRED, SETTLED = range(4)
NO_ZONE = -1


class Batch(Record):
    """Each array has one row for each shot. A ladder reads the syndromes, and writes the rest.

    Attributes:
        syndromes: Bit sets of the detection events, in the user's order of detectors.
        corrections: Bit sets of variables. They may be stale unless `keeps_corrections`.
        labels: The logical class of each correction.
        explained: False where the syndrome turned out to be impossible.
        members, stages, sweeps: The ensemble members that ran, the last stage of dilution, and the
            sweeps of message passing in all.
        gaps: The log of the odds of the chosen class over its rival, in nats.
        probabilities: The probability of each class, or NaN. It has no columns unless wanted.
        weighs_hidden: Whether the corrections, gaps and probabilities already account for the
            faults that fire no detector. If not, the driver adds those.
    """

    syndromes: np.ndarray
    corrections: np.ndarray
    labels: np.ndarray
    explained: np.ndarray
    members: np.ndarray
    stages: np.ndarray
    sweeps: np.ndarray
    gaps: np.ndarray
    probabilities: np.ndarray
    keeps_corrections: bool
    weighs_hidden: bool


def build_batch(
    shots: int,
    detectors: int,
    variables: int,
    *,
    classes: int,
    keeps_corrections: bool,
    weighs_hidden: bool,
) -> Batch:
    labels, members, stages, sweeps = np.zeros((4, shots), np.int64)
    return Batch(
        syndromes=empty_sets(shots, detectors),
        corrections=empty_sets(shots, variables),
        labels=labels,
        explained=np.ones(shots, np.bool_),
        members=members,
        stages=stages,
        sweeps=sweeps,
        gaps=np.full(shots, np.nan),
        probabilities=np.full((shots, classes), np.nan),
        keeps_corrections=keeps_corrections,
        weighs_hidden=weighs_hidden,
    )


@step
def list_events(
    syndrome: np.ndarray, among: np.ndarray, places: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Lists the layout's numbers of the detection events that are in both bit sets."""
    count = 0
    for word in range(len(syndrome)):
        events = syndrome[word] & among[word]
        while events:
            out[count] = places[64 * word + lowest_bit(events)]
            count += 1
            events &= events - 1
    return out[:count]


class Stretches(NamedTuple):
    """The ranges that a graph's variables are cut into. A short part is a single one.

    Attributes:
        of_variables: The stretch of each variable.
        parts: The connected part of each stretch. A part's stretches follow one another.
    """

    of_variables: np.ndarray
    parts: np.ndarray


class Doubts(Record):
    """What the rungs have found so far about each shot, in each *zone*: the middle of a window.

    Attributes:
        shots: A list of the shots that are in doubt.
        states, gaps: (shots, stretches), each zone's state and its gap in nats.
        proved: Whether each shot's correction is known to be the lightest of all.
        zones: The zone of each stretch, or `NO_ZONE` for one that this call does not judge.
        horizon: Its one entry is the first of the user's detectors that has not arrived yet.
    """

    shots: np.ndarray
    states: np.ndarray
    gaps: np.ndarray
    proved: np.ndarray
    zones: np.ndarray
    horizon: np.ndarray


def build_doubts(shots: int, stretches: int) -> Doubts:
    states, gaps = np.zeros((shots, stretches), np.uint8), np.zeros((shots, stretches))
    listed, proved = np.zeros(shots, np.int64), np.zeros(shots, np.bool_)
    return Doubts(listed, states, gaps, proved, np.arange(stretches), np.array([2**31 - 1]))
