import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import stim
from support import memory_circuit

from sinter_dilution import Dilution
from sinter_dilution._study.shot_files import pieces

CIRCUIT = memory_circuit(3, 0.00005, rounds=130_001)


@pytest.fixture(scope="module")
def shots():
    events, flips = CIRCUIT.compile_detector_sampler(seed=1).sample(3, separate_observables=True)
    return np.hstack([events, flips]), *Dilution(CIRCUIT).decode_batch(events, return_gaps=True)


@pytest.mark.parametrize("format", ["b8", "01", "dets"])
def test_shots_of_a_million_detectors_are_predicted(format, shots, ok):
    CIRCUIT.to_file("c.stim")
    sizes = {"num_detectors": CIRCUIT.num_detectors, "num_observables": 1}
    stim.write_shot_data_file(data=shots[0], path="in", format=format, **sizes)
    flags = f"--in in --in_format {format} --in_includes_appended_observables --gaps_out gaps"
    found = np.array(ok(f"predict --circuit c.stim {flags}").split(), int)
    np.testing.assert_allclose(np.loadtxt("gaps"), shots[2], atol=0.5)
    assert (found == shots[1][:, 0])[shots[2] > 0.5].all()
    assert (shots[2] > 0.5).any()


def test_memory_does_not_grow_with_a_shot(ok, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 2**16)
    peaks = []
    for rounds in (130_001, 130_001, 1_300_001):
        (circuit := memory_circuit(3, 0.0002, rounds=rounds)).to_file("c.stim")
        Path("in").write_text("0" * circuit.num_detectors + "\r\n")
        tracemalloc.start()
        assert ok("predict --circuit c.stim --in in --in_format 01").split() == [b"0"]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 500_000


@pytest.mark.parametrize(
    ("format", "data", "cause"),
    [
        ("b8", bytes(130_001 + 7), "shot 1 ends after 56"),
        ("01", b"0" * 1_040_009 + b"\n", "shot 0 is longer"),
        ("01", b"0" * 1000 + b"\n", "shot 0 ends after 1,000"),
        ("b8", b"0" * 1_040_008 + b"\n", "shot 0 is 01"),
        ("01", b"0,1\n", "not in that format"),
    ],
    ids=range(5),
)
def test_a_long_shot_of_the_wrong_length_is_refused(format, data, cause, refused):
    CIRCUIT.to_file("c.stim")
    Path("in").write_bytes(data)
    assert cause in refused(f"predict --circuit c.stim --in in --in_format {format}")
