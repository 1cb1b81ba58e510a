"""Models, shots and slow exact answers that several tests share."""

import itertools
from pathlib import Path

import numpy as np
import pymatching
import stim

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._general.presets import general_effort
from sinter_dilution._general.windows import Window
from sinter_dilution._graph.noise import Level
from sinter_dilution._ladder.options import make_options
from sinter_dilution._study.decoders.peers import named_decoders

ROOT = Path(__file__).parents[1]
INPUTS = ROOT / "tests" / "inputs"


def model_of(circuit):
    return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)


def whole_model(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def capacity(distance, p, **rest):
    return model_of(code_capacity_circuit(distance=distance, p=p, **rest))


def memory(*args, **keywords):
    return model_of(memory_circuit(*args, **keywords))


def memory_circuit(distance, p, *, rounds=None, task="surface_code:rotated_memory_z", gates=True):
    """Stim's memory experiment, under circuit noise or with perfect gates."""
    noise = {"before_round_data_depolarization": p, "before_measure_flip_probability": p}
    if gates:
        noise |= {"after_clifford_depolarization": p, "after_reset_flip_probability": p}
    return stim.Circuit.generated(task, distance=distance, rounds=rounds or distance, **noise)


def sample(dem, shots, seed=1):
    return dem.compile_sampler(seed=seed).sample(shots)[:2]


def mistakes(predictions, flips):
    return int((predictions != flips).any(axis=1).sum())


def assert_no_worse(ours, theirs, flips):
    """Of two decoders' predictions ours has no more mistakes, within 2.5 paired deviations."""
    own, other = ((predictions != flips).any(axis=1) for predictions in (ours, theirs))
    assert own.sum() <= other.sum() + 2.5 * np.sqrt((own != other).sum())


def correlated_matching(dem, events):
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    return matching.decode_batch(events, enable_correlations=True)


def peer_mistakes(name, dem, events, flips):
    peer = named_decoders([name])[name].compile_decoder_for_dem(dem=dem)
    packed = [np.packbits(bits, axis=1, bitorder="little") for bits in (events, flips)]
    return mistakes(
        peer.decode_shots_bit_packed(bit_packed_detection_event_data=packed[0]), packed[1]
    )


def fault_matrices(dem):
    """Each error instruction's probability, detectors and observables, read through stim alone."""
    errors = [line for line in dem.flattened() if line.type == "error"]
    detectors = np.zeros((len(errors), dem.num_detectors), np.uint8)
    observables = np.zeros((len(errors), dem.num_observables), np.uint8)
    for row, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                table = detectors if target.is_relative_detector_id() else observables
                table[row, target.val] ^= 1
    return np.array([error.args_copy()[0] for error in errors]), detectors, observables


def class_probabilities(dem):
    """The exact probability of [observables, syndrome], each as the bits of an index."""
    probabilities, *symptoms = fault_matrices(dem)
    index = np.arange(2 ** (dem.num_detectors + dem.num_observables))
    table = (index == 0).astype(float)
    for p, symptom in zip(probabilities, as_index(np.hstack(symptoms)), strict=True):
        table = (1 - p) * table + p * table[index ^ symptom]
    return table.reshape(2**dem.num_observables, -1)


def as_index(bits):
    return bits.astype(int) @ (1 << np.arange(bits.shape[-1]))


def all_bits(count):
    """Row k has the bits of k."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.uint8)


def subsets(count, most):
    """Every set of at most `most` out of `count`, as rows of zeros and ones."""
    chosen = [c for size in range(most + 1) for c in itertools.combinations(range(count), size)]
    rows = np.zeros((len(chosen), count), np.uint8)
    for row, members in zip(rows, chosen, strict=True):
        row[list(members)] = 1
    return rows


def respell(dem, seed):
    """The same faults with no coordinates or separators, and lines and detectors shuffled.

    Returns:
        The model, and the old detector in each new place.
    """
    rng = np.random.default_rng(seed)
    probabilities, detectors, observables = fault_matrices(dem)
    order = rng.permutation(dem.num_detectors)
    lines = [f"detector D{dem.num_detectors - 1}"]
    lines += [f"logical_observable L{k}" for k in range(dem.num_observables)]
    for k in rng.permutation(len(probabilities)):
        targets = [f"D{d}" for d in np.flatnonzero(detectors[k, order])]
        targets += [f"L{o}" for o in np.flatnonzero(observables[k])]
        lines.append(f"error[tag]({float(probabilities[k])!r}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines)), order


def assert_explains(decoder, result, events):
    assert ((result.correction @ decoder.check_matrix.T) % 2 == events).all()
    assert ((result.correction @ decoder.observables_matrix.T) % 2 == result.predictions).all()


def problem_of(dem):
    return Dilution(dem)._compiled.problem


def effort_of(preset):
    return general_effort(make_options(preset, {}), Level(1.0, 0.1, 2.0, 2.0))


def whole_window(wiring):
    return Window(0, *[wiring.num_variables] * 3, 0, wiring.num_detectors)


def in_wirings_order(problem, events):
    found, used = (
        np.zeros((len(events), problem.wiring.num_detectors), bool),
        problem.layout.places >= 0,
    )
    found[:, problem.layout.places[used]] = events[:, used]
    return found


def random_model(rng, kind, draw, *, detectors=6):
    """At most 17 faults and two observables: edges, edges and pairs of them, or any faults."""

    def spell(fired):
        return " ".join(
            [*(f"D{d}" for d in fired), *(f"L{o}" for o in range(2) if rng.random() < 0.3)]
        )

    places = [(a,) for a in range(detectors)] + list(itertools.combinations(range(detectors), 2))
    faults = [spell(places[k]) for k in rng.permutation(len(places))[:10]]
    if kind == "coupled":
        faults += [" ^ ".join(rng.choice(faults, 2, replace=False)) for _ in range(7)]
    elif kind == "hypergraph":
        faults = [spell(rng.permutation(detectors)[: rng.integers(1, 5)]) for _ in range(16)]
    lines = [f"error({draw(rng)!r}) {fault}" for fault in faults]
    return stim.DetectorErrorModel(
        "\n".join([f"detector D{detectors - 1}", "logical_observable L1", *lines])
    )


def with_noise(circuit, noise_of):
    """Replaces a code-capacity circuit's channel by `noise_of(qubit)`, which may be empty."""
    lines = []
    for line in circuit:
        noisy = stim.gate_data(line.name).is_noisy_gate and line.name != "MPP"
        lines += (
            [noise_of(target.value) for target in line.targets_copy()] if noisy else [str(line)]
        )
    return stim.Circuit("\n".join(lines))
