"""The fields of a detailed result, from what an engine has left in a batch."""

import numpy as np

from sinter_dilution._candidates import weigh
from sinter_dilution._decoder.desk_steps import Desk
from sinter_dilution._decoder.engine import Report
from sinter_dilution._decoder.priors import Prior
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.faults import probabilities_of
from sinter_dilution._model.sparse import Rows, row

#: Class probabilities are given for up to this many observables.
MOST_INDEXED = 4


def details(
    problem: Problem,
    prior: Prior,
    desk: Desk,
    report: Report,
    count: int,
    iterations: tuple[int, ...],
) -> dict[str, np.ndarray]:
    """`iterations` are those of one member, in each stage."""
    members, columns = desk.batch.members[:count].copy(), problem.columns
    correction = np.zeros((count, columns.count), np.uint8)
    correction[:, : columns.num_chosen] = unpack(desk.chosen[:count], columns.num_chosen)
    weight = weigh_corrections(problem, desk, count, prior if prior.weights.own else None)
    if prior.offset is not None:
        correction ^= prior.offset.columns.toarray()
    by_members = (members > 0) * (len(iterations) - 1), members * sum(iterations)
    stage, sweeps = report.progress or by_members
    return {
        "correction": correction,
        "stage": stage,
        "iterations": sweeps,
        "members": members,
        "weight": weight + prior.heralds,
        "likely_weight": np.broadcast_to(prior.likely, count),
        "class_probabilities": _class_probabilities(problem, report, prior, count),
    }


def weigh_corrections(problem: Problem, desk: Desk, count: int, own: Prior | None) -> np.ndarray:
    """The nats of a desk's first corrections, under the shots' own prior or else the model's."""
    if (listed := problem.listed) and not listed.merges:
        return listed.weigh(unpack(desk.chosen[:count], listed.count), own.faults if own else None)
    tables = (own.weights if own else problem.usual).tables
    return weigh(problem.wiring, tables, desk.batch.corrections[:count])


def reproduces(problem: Problem, corrections: np.ndarray, packed: np.ndarray) -> np.ndarray:
    """Whether each correction gives its shot's bit-packed events."""
    left, found = np.array(packed, order="C"), np.zeros(len(packed), np.bool_)
    left[:, -1:] &= 255 >> (-problem.num_detectors % 8)
    _reproduces(np.ascontiguousarray(corrections), problem.columns.detector_rows, left, found)
    return found


@kernel
def _reproduces(
    corrections: np.ndarray, detectors: Rows, left: np.ndarray, found: np.ndarray
) -> None:
    for shot in range(len(found)):
        events, rest = left[shot], 0
        for column in range(corrections.shape[1]):
            if corrections[shot, column]:
                for detector in row(detectors, column):
                    events[detector >> 3] ^= 1 << (detector & 7)
        for byte in events:
            rest |= byte
        found[shot] = rest == 0


def _class_probabilities(problem: Problem, report: Report, prior: Prior, count: int) -> np.ndarray:
    observables = problem.num_observables
    width = 2**observables if problem.logical and observables <= MOST_INDEXED else 0
    if report.classes is None or not width:
        return np.full((count, width), np.nan)
    labels, probabilities = report.classes
    if prior.offset is not None:
        labels = labels ^ prior.offset.flips
    found = np.einsum("sc,sck->sk", probabilities, labels[:, :, None] == np.arange(width))
    for label, weights in problem.columns.hidden_faults(prior.faults):
        p = probabilities_of(weights)[:, None]
        found = (1 - p) * found + p * found[:, np.arange(width) ^ label]
    return found
