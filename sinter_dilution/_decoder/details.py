"""The fields of a detailed result, from what a ladder has left in a batch."""

import numpy as np

from sinter_dilution._decoder.workspace import Workspace
from sinter_dilution._ladder import weigh
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.sparse import Rows, row
from sinter_dilution._priors.prior import Prior
from sinter_dilution._problem.problem import Problem

Fields = dict[str, np.ndarray]


def details(problem: Problem, prior: Prior, work: Workspace, count: int) -> Fields:
    batch, columns = work.chunk.batch, problem.columns
    correction = unpack(work.chunk.chosen[:count], columns.count).view(np.uint8)
    weight = weigh_corrections(problem, work, count, prior if prior.is_own else None)
    if prior.offset is not None:
        correction ^= prior.offset.columns.toarray()
    return {
        "correction": correction,
        "stage": batch.stages[:count].copy(),
        "iterations": batch.sweeps[:count].copy(),
        "members": batch.members[:count].copy(),
        "weight": weight + prior.heralds,
        "likely_weight": np.broadcast_to(prior.likely, count),
        "class_probabilities": _class_probabilities(prior, work, count),
    }


def weigh_corrections(
    problem: Problem, work: Workspace, count: int, own: Prior | None
) -> np.ndarray:
    """The nats of a workspace's corrections, under the shots' own prior or else the model's."""
    if (listed := problem.listed) and not listed.merges:
        return listed.weigh(
            unpack(work.chunk.chosen[:count], listed.count), own.faults if own else None
        )
    total = weigh(problem.wiring, work.weights.tables, work.chunk.batch.corrections[:count])
    faults, columns, _ = problem.columns.hidden
    if work.chunk.batch.weighs_hidden and len(faults):
        weights = abs((own.faults if own else problem.weights)[..., faults])
        is_held = unpack(work.chunk.chosen[:count], problem.columns.count)[:, columns]
        total += np.where(is_held, weights, 0).sum(axis=1)
    return total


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


def _class_probabilities(prior: Prior, work: Workspace, count: int) -> np.ndarray:
    """Adds what the faults do that the ladder has not weighed."""
    found = work.chunk.batch.probabilities[:count]
    width = found.shape[1]
    if not width:
        return found.copy()
    added = np.zeros((1, 1), np.int64) if prior.offset is None else prior.offset.flips
    found = np.take_along_axis(found, np.arange(width) ^ added, axis=1)
    for label, odds in () if work.chunk.batch.weighs_hidden else prior.hidden.items():
        p = (odds / (1 + odds))[:, None]
        found = (1 - p) * found + p * found[:, np.arange(width) ^ label]
    return found
