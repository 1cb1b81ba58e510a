"""Reads stim's circuits and detector error models.

Stim's own spelling of a model is parsed in a kernel, which is many times faster than walking its
objects.
"""

import contextlib

import numpy as np
import stim

from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model import limits
from sinter_dilution._model.faults import Faults, weights_of
from sinter_dilution._model.sparse import Rows, matrix_of, modulo_two

#: A loop that is too long to unroll is tried with this many turns.
TRIAL_TURNS = 64

_NEWLINE, _SPACE, _OPEN, _CLOSE, _MINUS, _POINT, _ZERO, _NINE = b"\n ()-.09"
_TAG, _TAG_END, _BLOCK_END, _DETECTOR, _OBSERVABLE, _SEPARATOR = b"[]}DL^"
# Instructions differ in their first letters, and `e` also starts an exponent.
_E, _REPEAT, _SHIFT = b"ers"
_FAULTS, _DETECTORS, _OBSERVABLES, _INSTRUCTIONS, _DEPTH = range(5)


def dem_from_circuit(circuit: stim.Circuit, *, keeps_loop: bool = False) -> stim.DetectorErrorModel:
    """The model that sinter would derive: decomposed if stim can do so.

    Args:
        keeps_loop: Takes a circuit that is too long to unroll, if stim can keep its longest loop.
    """
    is_long = keeps_loop and circuit.num_detectors > limits.MOST_DETECTORS // 10
    if not (is_long and _keeps_loop(circuit)):
        limits.check_sizes(circuit)
        limits.check_instructions(_unrolled(circuit, 0), 0)
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        with contextlib.suppress(ValueError):
            return circuit.detector_error_model(approximate_disjoint_errors=True)
    limits.check_sizes(circuit)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def _keeps_loop(circuit: stim.Circuit) -> bool:
    """Stim unrolls a loop in which it finds no period, so it is first tried on a short one."""
    _unrolled(circuit, 0)
    blocks = [(k, b) for k, b in enumerate(circuit) if isinstance(b, stim.CircuitRepeatBlock)]
    if not blocks:
        return False
    place, block = max(blocks, key=lambda b: b[1].repeat_count * b[1].body_copy().num_detectors)
    if block.repeat_count <= TRIAL_TURNS:
        return False
    short = circuit[:place] + block.body_copy() * TRIAL_TURNS + circuit[place + 1 :]
    model = dem_from_circuit(short)
    counts = [
        item.repeat_count * item.body_copy().num_errors for item in model if item.type == "repeat"
    ]
    return 2 * max(counts, default=0) > model.num_errors


def shift_of(model: stim.DetectorErrorModel) -> int:
    """The detectors by which a model shifts those of the lines after it."""
    far = model.num_detectors
    return (model + stim.DetectorErrorModel(f"detector D{far}")).num_detectors - far - 1


def _unrolled(circuit: stim.Circuit, depth: int) -> int:
    limits.check_instructions(0, depth)
    blocks = (item for item in circuit if isinstance(item, stim.CircuitRepeatBlock))
    inside = (b.repeat_count * max(_unrolled(b.body_copy(), depth + 1), 1) for b in blocks)
    return len(circuit) + sum(inside)


class _Reading(Record):
    """With no room for probabilities, the text is only counted, and its repeats are not run."""

    text: np.ndarray
    separates: bool
    counts: np.ndarray  # They are float64, so that no count overflows.
    blocks: np.ndarray  # For each open repeat: its body's start, its runs left, its runs in all.
    probabilities: np.ndarray
    detectors: Rows
    observables: Rows


def faults_from_dem(dem: stim.DetectorErrorModel, *, separate: bool = False) -> Faults:
    """Fault k is the k-th error instruction of the flattened model.

    Args:
        separate: Makes a fault of each part between the model's `^` separators.
    """
    limits.check_sizes(dem)
    text = np.frombuffer(f"{dem}\n".encode(), np.uint8)

    def read(faults: int, *targets: int) -> _Reading:
        rows = (Rows(np.zeros(faults + 1, np.int32), np.zeros(n, np.int32)) for n in targets)
        blocks = np.ones((limits.MOST_NESTING + 2, 3))
        reading = _Reading(text, separate, np.zeros(5), blocks, np.zeros(faults), *rows)
        _read(reading)
        return reading

    faults, detectors, observables, instructions, depth = read(0, 0, 0).counts
    limits.check_instructions(instructions, depth)
    limits.check_faults(faults, detectors + observables)
    found = read(int(faults), int(detectors), int(observables))
    widths = (found.detectors, dem.num_detectors), (found.observables, dem.num_observables)
    matrices = [modulo_two(matrix_of(rows.starts, rows.values, width)) for rows, width in widths]
    return Faults(matrices[0], matrices[1], weights_of(np.minimum(found.probabilities, 1)))


@step
def _digits(text: np.ndarray, at: int, value: float) -> tuple[int, float]:
    while _ZERO <= text[at] <= _NINE:
        value = 10 * value + (text[at] - _ZERO)
        at += 1
    return at, value


@step
def _probability(text: np.ndarray, at: int) -> float:
    point, value = _digits(text, at, 0.0)
    at, power = point, 0.0
    if text[at] == _POINT:
        at, value = _digits(text, at + 1, value)
        power = at - point - 1.0
    if text[at] == _E:
        power += _digits(text, at + 2, 0.0)[1] * (1 if text[at + 1] == _MINUS else -1)
    value = value / 10.0 ** min(power, 300.0) / 10.0 ** max(power - 300, 0.0)
    # A certain fault is written as 1, and rounding must not make another one certain.
    return min(value, 1 - 2.0**-53) if power else value


@step
def _past(text: np.ndarray, at: int, character: int) -> int:
    while text[at] != character:
        at += 1
    return at + 1


@step
def _read_fault(reading: _Reading, at: int, shift: int, times: float) -> int:
    """Reads an error instruction from its argument on, and returns the start of the next line."""
    text, counts = reading.text, reading.counts
    writes = len(reading.probabilities) > 0 and times > 0
    probability = _probability(text, at + 1) if writes else 0.0
    at = _past(text, at, _CLOSE)
    while True:
        kind = text[at]
        at += 1
        if kind == _DETECTOR or kind == _OBSERVABLE:  # noqa: SIM109
            at, target = _digits(text, at, 0.0)
            if writes and kind == _DETECTOR:
                reading.detectors.values[int(counts[_DETECTORS])] = target + shift
            elif writes:
                reading.observables.values[int(counts[_OBSERVABLES])] = target
            counts[_DETECTORS if kind == _DETECTOR else _OBSERVABLES] += times
        elif kind == _NEWLINE or (kind == _SEPARATOR and reading.separates):
            counts[_FAULTS] += times
            if writes:
                end = int(counts[_FAULTS])
                reading.probabilities[end - 1] = probability
                reading.detectors.starts[end] = counts[_DETECTORS]
                reading.observables.starts[end] = counts[_OBSERVABLES]
            if kind == _NEWLINE:
                return at


@kernel
def _read(reading: _Reading) -> None:
    text, counts, blocks = reading.text, reading.counts, reading.blocks
    runs = len(reading.probabilities) > 0
    at = depth = shift = 0
    while at < len(text) and depth + 1 < len(blocks):
        kind, times = text[at], blocks[depth, 2]
        at += 1
        if kind <= _SPACE:
            continue
        counts[_INSTRUCTIONS] += times
        if kind == _BLOCK_END:
            blocks[depth, 1] -= 1
            if runs and blocks[depth, 1] * times > 0:
                at = int(blocks[depth, 0])
            else:
                depth -= 1
            continue
        while text[at] > _TAG:
            at += 1
        if text[at] == _TAG:
            at = _past(text, at, _TAG_END)
        if kind == _E:
            at = _read_fault(reading, at, shift, times)
            continue
        if text[at] == _OPEN:
            at = _past(text, at, _CLOSE)
        number = _digits(text, at + 1, 0.0)[1] if text[at] == _SPACE else 0.0
        at = _past(text, at, _NEWLINE)
        if kind == _SHIFT:
            shift += int(number * times)
        elif kind == _REPEAT:
            depth += 1
            counts[_DEPTH] = max(counts[_DEPTH], float(depth))
            blocks[depth, 0], blocks[depth, 1] = at, number
            blocks[depth, 2] = times * (min(number, 1.0) if runs else number)
