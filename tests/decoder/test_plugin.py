import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from support import ROOT, capacity, sample

from sinter_dilution import Dilution, DilutionDecoder, code_capacity_circuit, sinter_decoders


def test_sinter_collect_runs_every_named_decoder_on_the_shipped_circuits(tmp_path):
    circuits = sorted((ROOT / "circuits").glob("d=5,*.stim"))
    names = [*sinter_decoders(), "pymatching"]
    command = (
        f"collect --decoders {' '.join(names)} --max_shots 4000 --processes 2 --quiet "
        "--custom_decoders_module_function sinter_dilution:sinter_decoders "
        "--metadata_func auto --save_resume_filepath stats.csv --circuits"
    )
    script = Path(sys.executable).with_name("sinter")
    subprocess.run([script, *command.split(), *circuits], cwd=tmp_path, check=True)
    stats = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert len(stats) == len(names) * len(circuits) > 0
    errors = {name: sum(s.errors for s in stats if s.decoder == name) for name in names}
    assert all(0 < errors[name] < errors["pymatching"] for name in sinter_decoders())


def test_sinters_own_decoder_tests_pass(tmp_path):
    done = subprocess.run(
        [
            *(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"),
            *("--pyargs", "sinter._decoding._decoding_test"),
            *("-k", "dilution and not paper"),
        ],
        env=os.environ | {"SINTER_PYTEST_CUSTOM_DECODERS": "sinter_dilution:sinter_decoders"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize("name", sinter_decoders())
def test_sinters_predict_functions_agree_with_direct_use(name, tmp_path):
    dem = capacity(5, 0.1)
    events, _ = sample(dem, 100)
    expected = Dilution.from_detector_error_model(dem, preset=name).decode_batch(events)
    chosen = {"decoder": name, "custom_decoders": pickle.loads(pickle.dumps(sinter_decoders()))}
    assert (sinter.predict_observables(dem=dem, dets=events, **chosen) == expected).all()

    dem.to_file(tmp_path / "model")
    stim.write_shot_data_file(data=events, path=tmp_path / "in", format="b8", num_detectors=40)
    sinter.predict_on_disk(
        dem_path=tmp_path / "model",
        dets_path=tmp_path / "in",
        dets_format="b8",
        obs_out_path=tmp_path / "out",
        obs_out_format="01",
        **chosen,
    )
    found = stim.read_shot_data_file(path=tmp_path / "out", format="01", num_observables=2)
    assert (found == expected).all()


def test_discarding_small_gaps_lowers_the_error_rate():
    stats = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=code_capacity_circuit(distance=5, p=0.12))],
        decoders=["all", "sure"],
        custom_decoders={"all": DilutionDecoder(), "sure": DilutionDecoder(discard_below_gap=3)},
        max_shots=10_000,
    )
    everything, sure = sorted(stats, key=lambda stat: stat.decoder)
    assert everything.discards == 0 < sure.discards < 0.7 * sure.shots
    assert sure.errors / (sure.shots - sure.discards) < 0.3 * everything.errors / everything.shots


def test_an_impossible_syndrome_does_not_stop_sinter():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 L0")
    shots = {"bit_packed_detection_event_data": np.array([[1], [3]], np.uint8)}
    plain, discarding = (
        DilutionDecoder(discard_below_gap=gap).compile_decoder_for_dem(dem=dem) for gap in (None, 0)
    )
    assert plain.decode_shots_bit_packed(**shots)[1] == 1
    assert discarding.decode_shots_bit_packed(**shots)[:, 1].tolist() == [1, 0]


@pytest.mark.parametrize(
    "options",
    [
        {"members": -1},
        {"discard_below_gap": -1},
        {"preset": "dilution-paper", "discard_below_gap": 1},
    ],
)
def test_bad_options_are_refused_before_any_worker_starts(options):
    with pytest.raises(ValueError, match="Expected"):
        DilutionDecoder(**options)


def test_the_decoder_imports_no_solver_or_plotting_of_its_own():
    sources = (ROOT / "sinter_dilution").rglob("*.py")
    core = [path.read_text("utf-8") for path in sources if not {"_study", "_cli"} & set(path.parts)]
    for name in ("pymatching", "ldpc", "chromobius", "tesseract_decoder", "networkx", "matplotlib"):
        assert not any(f"import {name}" in text or f"from {name}" in text for text in core)


def decode_files(folder, dem, shots):
    dem.to_file(folder / "model")
    DilutionDecoder().decode_via_files(
        num_shots=shots,
        num_dets=dem.num_detectors,
        num_obs=dem.num_observables,
        dem_path=folder / "model",
        dets_b8_in_path=folder / "in",
        obs_predictions_b8_out_path=folder / "out",
        tmp_dir=folder,
    )


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_both_files_may_be_named_pipes(tmp_path):
    dem, received = capacity(5, 0.1), []
    events = np.packbits(sample(dem, 20_000)[0], axis=1, bitorder="little")
    for name in ("in", "out"):
        os.mkfifo(tmp_path / name)
    ends = [
        threading.Thread(
            target=(tmp_path / "in").write_bytes, args=[events.tobytes()], daemon=True
        ),
        threading.Thread(
            target=lambda: received.append((tmp_path / "out").read_bytes()), daemon=True
        ),
    ]
    for end in ends:
        end.start()
    decode_files(tmp_path, dem, len(events))
    ends[1].join(60)
    expected = Dilution(dem).decode_batch(
        events, bit_packed_shots=True, bit_packed_predictions=True
    )
    assert received == [expected.tobytes()]


def test_a_file_with_too_few_shots_is_refused(tmp_path):
    (tmp_path / "in").write_bytes(bytes(5 * 7 + 2))
    with pytest.raises(ValueError, match=r"Expected 9 shots .* but got 7"):
        decode_files(tmp_path, capacity(5, 0.1), 9)
