import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import sinter
from ldpc.mod2 import rank
from support import fault_matrices, whole_model

from sinter_dilution import code_capacity_circuit, peer_decoders

HAMMING = (np.arange(1, 8) >> np.arange(3)[:, None] & 1).astype(np.uint8)


def hypergraph_product(a, b):
    (m, n), (k, q) = a.shape, b.shape
    hx = np.hstack([np.kron(a, np.eye(q)), np.kron(np.eye(m), b.T)])
    hz = np.hstack([np.kron(np.eye(n), b), np.kron(a.T, np.eye(k))])
    return hx.astype(np.uint8), hz.astype(np.uint8)


@pytest.mark.parametrize("seed", range(6))
def test_detectors_are_the_rows_and_observables_tell_every_class_apart(seed):
    rng = np.random.default_rng(seed)
    hx, hz = hypergraph_product(rng.random((3, 5)) < 0.4, rng.random((2, 4)) < 0.5)
    qubits, logical = hx.shape[1], hx.shape[1] - rank(hx) - rank(hz)
    for noise, seen, same in (
        ("z", np.vstack([hx, 0 * hz]), hz),
        ("x", np.vstack([0 * hx, hz]), hx),
    ):
        circuit = code_capacity_circuit(hx=scipy.sparse.csc_matrix(hx), hz=hz, p=0.1, noise=noise)
        assert (circuit.num_qubits, circuit.num_observables) == (qubits, 2 * logical)
        _, detectors, flips = fault_matrices(whole_model(circuit))
        assert {tuple(row) for row in detectors if row.any()} == {
            tuple(column) for column in seen.T if column.any()
        }
        assert rank(np.hstack([detectors, flips])) == qubits - rank(same)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hx": HAMMING}, "hz to be a matrix"),
        ({"hx": HAMMING, "hz": 2 * HAMMING}, "zeros and ones"),
        ({"hx": HAMMING, "hz": HAMMING[:, 1:]}, "7 and 6 columns"),
        ({"hx": HAMMING, "hz": np.eye(7)[:1]}, "row 0 of hx and row 0 of hz"),
        ({"hx": [[1, 1]], "hz": [[1, 1]]}, "logical qubit"),
        ({"hx": HAMMING, "hz": HAMMING, "distance": 3}, "no distance"),
        ({}, "distance"),
    ],
)
def test_bad_pairs(arguments, message):
    with pytest.raises(ValueError, match=message):
        code_capacity_circuit(p=0.1, **arguments)


def test_plain_sinter_runs_a_pair_with_ours_and_with_peers(tmp_path):
    assert {"bposd", "bplsd", "belief-matching"} <= peer_decoders().keys()
    code_capacity_circuit(hx=HAMMING, hz=HAMMING, p=0.05).to_file(tmp_path / "steane.stim")
    flags = (
        "--circuits steane.stim --decoders dilution bposd --max_shots 8000 --processes 1 --quiet"
    )
    functions = ["sinter_dilution:sinter_decoders", "sinter_dilution:peer_decoders"]
    command = [Path(sys.executable).with_name("sinter"), "collect", *flags.split()]
    command += [
        "--save_resume_filepath",
        "out.csv",
        "--custom_decoders_module_function",
        *functions,
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    rates = {
        s.decoder: s.errors / s.shots
        for s in sinter.read_stats_from_csv_files(tmp_path / "out.csv")
    }
    assert rates == pytest.approx({"dilution": 0.036, "bposd": 0.059}, abs=0.014)
