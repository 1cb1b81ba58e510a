"""`sinter_samplers`, against exact rates and against sinter's own way of sampling."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from scipy import stats
from sinter._decoding._stim_then_decode_sampler import StimThenDecodeSampler

from sinter_dilution import DilutionDecoder, code_capacity_circuit, sinter_decoders, sinter_samplers

SHOTS = 40_000


def mask(*bits):
    return np.packbits(bits, bitorder="little")


def counts(decoder, task, shots=SHOTS):
    (sampler,) = pickle.loads(pickle.dumps(sinter_samplers({"any": decoder}))).values()
    return sampler.compiled_sampler_for_task(task).sample(shots)


def alike(a, b):
    """Samplers take no seed, so this fails by chance once in a billion times."""
    return stats.binom.cdf(min(a, b), a + b, 0.5) > 5e-10


class Recorder(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        self.shots = bit_packed_detection_event_data
        assert self.shots.flags.c_contiguous
        return np.zeros((len(self.shots), 1), np.uint8)


class OnlyFiles(sinter.Decoder):
    def decode_via_files(self, **files):
        DilutionDecoder().decode_via_files(**files)


@pytest.mark.parametrize(
    ("layout", "decoder", "masks"),
    [
        ("rotated", DilutionDecoder(), {}),
        ("colour", DilutionDecoder(), {}),
        ("rotated", OnlyFiles(), {}),
        ("rotated", DilutionDecoder(discard_below_gap=2), {}),
        ("rotated", DilutionDecoder(), {"postselection_mask": mask(1, 0, 1, 0, 0, 0, 0, 1)}),
        ("rotated", DilutionDecoder(), {"postselected_observables_mask": mask(0, 1)}),
    ],
)
def test_errors_and_discards_are_those_of_sinters_sampler(layout, decoder, masks, tmp_path):
    circuit = code_capacity_circuit(distance=3, p=0.15, layout=layout)
    dem = circuit.detector_error_model()
    task = sinter.Task(circuit=circuit, detector_error_model=dem, decoder="any", **masks)
    usual = StimThenDecodeSampler(
        decoder=decoder,
        count_observable_error_combos=False,
        count_detection_events=False,
        tmp_dir=tmp_path,
    )
    ours, theirs = counts(decoder, task), usual.compiled_sampler_for_task(task).sample(SHOTS)
    assert ours.shots == SHOTS
    assert theirs.errors > 500
    assert alike(ours.errors, theirs.errors)
    assert alike(ours.discards, theirs.discards)


def test_the_circuit_is_sampled_and_the_tasks_model_is_decoded():
    circuit = stim.Circuit("X_ERROR(0.2) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    other = stim.DetectorErrorModel("error(0.01) D0\nlogical_observable L0")
    assert counts(DilutionDecoder(), sinter.Task(circuit=circuit)).errors == 0
    wrong = counts(DilutionDecoder(), sinter.Task(circuit=circuit, detector_error_model=other))
    assert alike(wrong.errors, SHOTS // 5)


def test_a_batch_may_be_discarded_whole():
    circuit = stim.Circuit("X_ERROR(1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    found = counts(DilutionDecoder(), sinter.Task(circuit=circuit, postselection_mask=mask(1)), 5)
    assert (found.shots, found.errors, found.discards) == (5, 0, 5)


def test_no_two_batches_or_workers_share_their_shots():
    task, seen = sinter.Task(circuit=code_capacity_circuit(distance=5, p=0.1)), set()
    (sampler,) = sinter_samplers({"any": Recorder()}).values()
    for compiled in [sampler.compiled_sampler_for_task(task) for _ in range(3)] * 2:
        compiled.sample(20)
        seen.add(sampler.decoder.shots.tobytes())
    assert len(seen) == 6


def test_sinters_command_resumes_a_file_that_the_decoders_began(tmp_path):
    code_capacity_circuit(distance=3, p=0.1).to_file(tmp_path / "c.stim")
    for function, shots in (("sinter_decoders", 1000), ("sinter_samplers", 5000)):
        flags = (
            f"collect --circuits c.stim --decoders dilution --processes 1 --max_shots {shots} "
            f"--custom_decoders_module_function sinter_dilution:{function} --quiet "
            "--save_resume_filepath stats.csv"
        )
        program = Path(sys.executable).with_name("sinter")
        subprocess.run([program, *flags.split()], check=True, cwd=tmp_path)
    (total,) = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert total.shots == 5000
    assert 250 < total.errors < 750


def test_names_and_bad_input():
    assert list(sinter_samplers()) == list(sinter_decoders())
    assert not any(isinstance(decoder, sinter.Sampler) for decoder in sinter_decoders().values())
    for given in (DilutionDecoder(), {"a": DilutionDecoder}, {"a": "pymatching"}):
        with pytest.raises(ValueError, match=r"a dictionary of sinter\.Decoder"):
            sinter_samplers(given)
