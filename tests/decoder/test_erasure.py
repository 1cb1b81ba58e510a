"""Under erasure alone, a shot's class is either certain or a toss of a coin."""

import re

import numpy as np
import pytest
import stim
from support import memory_circuit, whole_model

from circuits import colour_memory, shyps_memory
from sinter_dilution import Dilution, code_capacity_circuit


def erased(circuit, channel, rate):
    """Drops all noise, and erases each target of one channel. Also lists the heralds."""
    lines, places, measured, heralds, detectors = [], [], 0, [], 0
    for line in circuit.flattened():
        targets, gate = line.targets_copy(), stim.gate_data(line.name)
        for target in targets if line.name == channel else ():
            lines += [f"HERALDED_ERASE({rate}) {target.value}", "DETECTOR rec[-1]"]
            heralds, detectors, measured = [*heralds, detectors], detectors + 1, measured + 1
        if gate.produces_measurements or not gate.is_noisy_gate:
            targets = [
                stim.target_rec(places[t.value] - measured) if t.is_measurement_record_target else t
                for t in targets
            ]
            arguments = [] if gate.produces_measurements else line.gate_args_copy()
            lines.append(str(stim.CircuitInstruction(line.name, targets, arguments)))
        places += range(measured, measured + line.num_measurements)
        measured, detectors = (
            measured + line.num_measurements,
            detectors + (line.name == "DETECTOR"),
        )
    return stim.Circuit("\n".join(lines)), np.array(heralds)


def are_certain(dem, heralds, events):
    """Whether no sum of a shot's erased faults flips observables alone, by elimination."""
    effects, count = {herald: [] for herald in heralds.tolist()}, dem.num_observables
    for fault in (line for line in dem.flattened() if line.type == "error"):
        bits = [t.val + count * t.is_relative_detector_id() for t in fault.targets_copy()]
        (herald,) = (bit - count for bit in bits if bit - count in effects)
        effects[herald].append(sum(1 << bit for bit in bits if bit != herald + count))
    found = []
    for shot in events:
        basis = {}
        for effect in (effect for herald in heralds[shot[heralds]] for effect in effects[herald]):
            while effect.bit_length() in basis:
                effect ^= basis[effect.bit_length()]
            basis |= {effect.bit_length(): effect} if effect else {}
        found.append(min(basis, default=count + 1) > count)
    return np.array(found)


def patch(layout, distance, rate):
    circuit = code_capacity_circuit(distance=distance, p=0.1, layout=layout)
    return erased(circuit, "DEPOLARIZE1", rate)


CIRCUITS = {
    "tiny": lambda: patch("rotated", 3, 0.3),
    "unrotated": lambda: patch("unrotated", 13, 0.46),
    "rotated": lambda: patch("rotated", 15, 0.44),
    "toric": lambda: patch("toric", 10, 0.42),
    "colour": lambda: patch("colour", 9, 0.42),
    "bicycle": lambda: patch("bicycle", 6, 0.3),
    "memory": lambda: erased(memory_circuit(5, 0.01), "DEPOLARIZE2", 0.06),
    "long memory": lambda: erased(memory_circuit(3, 0.01, rounds=70), "DEPOLARIZE2", 0.015),
    "colour memory": lambda: erased(colour_memory(5, 3, 0.01), "DEPOLARIZE2", 0.04),
    "split faults": lambda: erased(shyps_memory(4, 2, 0.01), "DEPOLARIZE2", 0.03),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_answer_is_exact_and_the_gap_says_whether_it_is_certain(name):
    circuit, heralds = CIRCUITS[name]()
    events, flips = circuit.compile_detector_sampler(seed=1).sample(300, separate_observables=True)
    certain = are_certain(whole_model(circuit), heralds, events)
    predictions, gaps = Dilution(circuit).decode_batch(events, return_gaps=True)
    assert 10 < certain.sum() < 295
    assert (predictions == flips)[certain].all()
    assert gaps[certain].min() > 20
    assert gaps[~certain].max() < 0.01


@pytest.mark.parametrize("rounds", [6, 30])
def test_strings_that_could_lie_in_any_round_lower_the_gap(rounds):
    """With random ancillas, strings of two flips are together likelier than the lightest string."""
    before, measure, after = str(colour_memory(3, rounds, 0.004)).rpartition("M(")
    circuit = stim.Circuit(re.sub(r"\b(MX?)\(.*?\)", r"\1(0.5)", before) + measure + after)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(600, separate_observables=True)
    predictions, gaps = Dilution(circuit).decode_batch(events, return_gaps=True)
    surest = np.argsort(gaps)[-150:]
    expected = (1 / (1 + np.exp(gaps[surest]))).sum()
    assert 0.6 < (predictions != flips)[surest].sum() / expected < 1.6
