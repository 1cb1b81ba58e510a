"""Shots that cannot be a model's are refused, and honest ones never are."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import stim
from support import INPUTS, random_model, whole_model

from sinter_dilution import code_capacity_circuit
from sinter_dilution._study.shot_files.formats import other_size, plain_format
from sinter_dilution._study.shot_files.mismatch import mismatch

NOISES = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)


def memory(p=0.005, task="surface_code:rotated_memory_z", distance=5, rounds=5, noises=NOISES):
    return stim.Circuit.generated(
        task, distance=distance, rounds=rounds, **dict.fromkeys(noises, p)
    )


def shots_of(circuit, count=3000):
    return circuit.compile_detector_sampler(seed=1).sample(count)


def packed(shots):
    return np.packbits(shots, axis=1, bitorder="little")


def objections(model, shots):
    """What each check of a b8 file says of some shots."""
    data, size = packed(shots), (shots.shape[1] + 7) // 8
    start = data.tobytes()[: 2**16]
    found = (
        mismatch(model, data),
        plain_format(start, shots.shape[1]),
        other_size(start, size, size + 1),
    )
    return list(filter(None, found))


CIRCUIT = memory()
MODEL = whole_model(CIRCUIT)
PLACES = np.array([place for _, place in sorted(CIRCUIT.get_detector_coordinates().items())])
# Each detector's ancilla, and its round.
ANCILLAS, ROUNDS = np.unique(PLACES[:, :2], axis=0, return_inverse=True)[1].ravel(), PLACES[:, 2]


def leaky(rng):
    starts, lives = rng.uniform(-5, 60, (3000, 24)), rng.exponential(6, (3000, 24))
    leaked = (starts[:, ANCILLAS] < ROUNDS) & ((starts + lives)[:, ANCILLAS] > ROUNDS)
    return shots_of(memory(0.0005)) ^ (leaked & (rng.random(leaked.shape) < 0.5))


def broken(rng):
    shots = shots_of(CIRCUIT) ^ (ANCILLAS == 3)
    shots[:, ANCILLAS == 9] = rng.random((3000, (ANCILLAS == 9).sum())) < 0.5
    return shots & (ANCILLAS != 14)


def taking_turns(_):
    shots = shots_of(memory(0.02))
    shots[::2] = False
    return shots


HONEST = {
    **{f"p={p}": lambda _, p=p: shots_of(memory(p)) for p in (0, 1e-4, 0.005, 0.03, 0.1, 0.5)},
    **{name: lambda _, name=name: shots_of(memory(0.02, noises=[name])) for name in NOISES},
    **{f"{n} shots": lambda _, n=n: shots_of(memory(0.02), n) for n in (0, 1, 2, 10, 100)},
    "bursts": lambda _: np.vstack([shots_of(memory(0.001)), shots_of(memory(0.3), 300)]),
    "leakage": leaky,
    "broken ancillas": broken,
    "taking turns": taking_turns,
    "postselected": lambda _: (shots := shots_of(CIRCUIT))[shots.sum(axis=1) == 6],
    "repeated": lambda rng: np.tile(rng.random((20, 120)) < 0.1, (150, 1)),
    "each event": lambda _: np.eye(120, dtype=bool),
}


@pytest.mark.parametrize("kind", HONEST)
def test_honest_shots_pass_beside_the_circuits_model_or_a_simpler_one(kind):
    shots = HONEST[kind](np.random.default_rng(0))
    assert not objections(MODEL, shots)
    assert not objections(whole_model(memory(noises=NOISES[2:])), shots)


@pytest.mark.parametrize("path", sorted(INPUTS.glob("*.stim")), ids=lambda path: path.name)
def test_every_sample_circuits_own_shots_pass(path):
    circuit = stim.Circuit.from_file(path)
    assert not objections(whole_model(circuit), shots_of(circuit))


@pytest.mark.parametrize("kind", ["coupled", "hypergraph"])
def test_a_tiny_model_passes_its_own_shots_and_the_list_of_all_syndromes(kind):
    rng = np.random.default_rng(0)
    everything = np.array(list(itertools.product([False, True], repeat=6)))
    for seed in range(40):
        model = random_model(rng, kind, lambda rng: float(rng.choice([0, 1e-3, 0.1, 0.5, 0.9, 1])))
        assert not objections(model, model.compile_sampler(seed=seed).sample(1000)[0])
        assert not objections(model, everything)


WRONG = {
    "the other basis": lambda _: shots_of(memory(task="surface_code:rotated_memory_x")),
    "another distance": lambda _: shots_of(memory(distance=3, rounds=15)),
    "another code": lambda _: shots_of(memory(0.01, "repetition_code:memory", 11, 11)),
    "another order": lambda rng: shots_of(CIRCUIT)[:, rng.permutation(120)],
    "big-endian": lambda _: shots_of(CIRCUIT)[:, np.arange(120) ^ 7],
    "measurements": lambda _: CIRCUIT.compile_sampler(seed=1).sample(3000)[:, :120],
    "random bits": lambda rng: rng.random((3000, 120)) < 0.05,
}


@pytest.mark.parametrize("kind", WRONG)
def test_other_shots_of_the_same_width_are_told_apart(kind):
    assert mismatch(MODEL, packed(WRONG[kind](np.random.default_rng(0))))


@pytest.mark.parametrize(
    "circuit",
    [
        CIRCUIT,
        memory(distance=3, rounds=3),
        memory(0.01, "repetition_code:memory", 9, 9),
        code_capacity_circuit(distance=3, p=0.1),
    ],
    ids=range(4),
)
def test_a_file_of_raw_measurements_is_refused(refused, circuit):
    circuit.to_file("c.stim")
    circuit.compile_sampler(seed=1).sample_write(3000, filepath="raw.b8", format="b8")
    assert "raw measurements" in refused("predict --circuit c.stim --in raw.b8 --out p")
    assert not Path("p").exists()


def test_another_circuits_shots_are_refused_unless_they_are_trusted(ok, refused):
    CIRCUIT.to_file("c.stim")
    sampler = memory(task="surface_code:rotated_memory_x").compile_detector_sampler(seed=1)
    sampler.sample_write(3000, filepath="x.01", append_observables=True)
    command = "count_mistakes --circuit c.stim --in x.01 --in_includes_appended_observables"
    assert "The shots of x.01 cannot be those of c.stim" in refused(command)
    assert ok(f"{command} --decoder pymatching --trust_shots").endswith(b" / 3000\n")
