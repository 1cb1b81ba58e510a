import numpy as np
import pytest
import stim
from support import capacity, memory, mistakes, model_of, problem_of, whole_model

from sinter_dilution import Dilution, DilutionDecoder


def erased_memory(channel, pauli_noise):
    """A heralded circuit, and the same with no heralds and a tag on each erasure's Paulis."""
    source = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=3,
        rounds=3,
        before_round_data_depolarization=0.5,
        after_clifford_depolarization=pauli_noise,
        before_measure_flip_probability=pauli_noise,
    )
    heralded, shifts, heralds, measured = [], [], [], 0
    for line in source.flattened():
        if line.name == "DEPOLARIZE1" and line.gate_args_copy() == [0.5]:
            for target in line.targets_copy():
                heralds.append(len(heralded))
                heralded += [f"{channel} {target.value}", "DETECTOR[herald] rec[-1]"]
                measured += 1
        elif line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records = " ".join(f"rec[{shifts[t.value] - measured}]" for t in line.targets_copy())
            heralded.append(f"{line.name}{'(0)' * (line.name != 'DETECTOR')} {records}")
        else:
            heralded.append(str(line))
            shifts += range(measured, measured + line.num_measurements)
            measured += line.num_measurements
    return stim.Circuit("\n".join(heralded))


def by_hand(circuit, fired, channel):
    """The model of one shot, with `channel` wherever a herald fired."""
    lines, turn = [], iter(fired)
    for line in circuit:
        if line.name.startswith("HERALDED"):
            lines += [f"{channel} {line.targets_copy()[0].value}" * bool(next(turn)), "MPAD 0"]
        else:
            lines.append(str(line))
    return whole_model(stim.Circuit("\n".join(lines)))


@pytest.mark.parametrize(
    ("channel", "given", "pauli_noise"),
    [
        ("HERALDED_ERASE(0.15)", "DEPOLARIZE1(0.75)", 0.005),
        ("HERALDED_ERASE(0.25)", "DEPOLARIZE1(0.75)", 0),
        ("HERALDED_PAULI_CHANNEL_1(0.08, 0.08, 0, 0)", "X_ERROR(0.5)", 0.005),
    ],
)
def test_heralds_in_a_circuit_are_worth_a_model_for_each_shot(channel, given, pauli_noise):
    circuit = erased_memory(channel, pauli_noise)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        20_000, separate_observables=True
    )
    is_herald = np.array([line.tag == "herald" for line in circuit if line.name == "DETECTOR"])
    compiled = DilutionDecoder().compile_decoder_for_dem(dem=model_of(circuit))
    packed = np.packbits(events, axis=1, bitorder="little")
    ours = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    # A model for each shot is slow, so it is asked only about some shots that we got wrong.
    wrong = np.flatnonzero(ours[:, 0] != flips[:, 0])[:60]
    assert len(wrong) == 60
    losses = []
    for shot in wrong:
        result = Dilution(by_hand(circuit, events[shot, is_herald], given)).decode_detailed(
            events[shot] & ~is_herald
        )
        losses.append(result.gap if mistakes(result.predictions[None], ours[shot, None]) else 0)
    assert np.mean(np.array(losses) > 1) < 0.05


@pytest.mark.parametrize("layout", ["rotated", "unrotated", "xzzx"])
@pytest.mark.parametrize("noise", ["depolarizing", "x"])
def test_ordinary_detectors_are_no_heralds(layout, noise):
    models = [capacity(d, 0.1, layout=layout, noise=noise) for d in range(2, 7)]
    models += [memory(3, 0.01), memory(5, 0.01, task="repetition_code:memory")]
    assert not any(problem_of(dem).heralds for dem in models)
