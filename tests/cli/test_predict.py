import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim

import sinter_dilution
from sinter_dilution._study.shot_files.streams import FORMATS

PREDICT = "predict --decoder pymatching --dem m.dem"
COUNT = "count_mistakes --decoder pymatching --dem m.dem"
SHOTS = 4096 + 64


@pytest.fixture(autouse=True)
def sample(cli):
    """Writes a circuit, its model, and more than one batch of shots in each format."""
    circuit = sinter_dilution.code_capacity_circuit(distance=3, p=0.1)
    circuit.to_file("c.stim")
    circuit.detector_error_model(decompose_errors=True).to_file("m.dem")
    dets, obs = circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True)
    for format in FORMATS:
        for name, data, sizes in [
            ("dets", dets, {"num_detectors": 12}),
            ("obs", obs, {"num_observables": 2}),
            ("both", np.hstack([dets, obs]), {"num_detectors": 12, "num_observables": 2}),
        ]:
            stim.write_shot_data_file(data=data, path=f"{name}.{format}", format=format, **sizes)
    return circuit, dets, obs


def from_pymatching(arguments):
    assert pymatching.cli(command_line_args=[*arguments.split(), "--out", "theirs"]) == 0
    return Path("theirs").read_bytes()


@pytest.mark.parametrize(
    "flags",
    [
        "--in dets.b8",
        "--in dets.b8 --enable_correlations",
        *(f"--in dets.{f} --in_format {f} --out_format {f}" for f in FORMATS if f != "ptb64"),
        *(f"--in both.{f} --in_format {f} --in_includes_appended_observables" for f in FORMATS),
    ],
)
def test_predict_writes_what_pymatching_writes(ok, flags):
    assert ok(f"{PREDICT} {flags}") == from_pymatching(f"predict --dem m.dem {flags}")


@pytest.mark.parametrize(
    "flags",
    [
        "--in both.01 --in_includes_appended_observables",
        *(f"--in dets.01 --obs_in obs.{f} --obs_in_format {f}" for f in FORMATS),
    ],
)
def test_count_mistakes_writes_what_pymatching_writes(ok, flags):
    assert ok(f"{COUNT} {flags}") == from_pymatching(f"count_mistakes --dem m.dem {flags}")


def test_time_goes_to_standard_error(cli):
    result = cli(f"{COUNT} --in dets.01 --obs_in obs.01 --time")
    assert result.out.endswith(f" / {SHOTS}\n".encode())
    assert [line.split(":")[0] for line in result.err.splitlines()] == [
        "Total decoding time",
        "Decoding time per shot",
    ]


def test_ptb64_predictions_need_whole_groups(ok, refused):
    ok(f"{PREDICT} --in dets.b8 --out_format ptb64 --out p")
    bits = stim.read_shot_data_file(path="p", format="ptb64", num_observables=2)
    assert [f"{a:d}{b:d}" for a, b in bits.tolist()] == ok(
        f"{PREDICT} --in dets.b8"
    ).decode().split()
    Path("few").write_bytes(bytes(6))
    assert "multiple of 64" in refused(f"{PREDICT} --in few --out_format ptb64")


def test_default_decoder_predicts_as_the_library_does(ok, sample):
    circuit, dets, obs = sample
    expected = sinter_dilution.Dilution.from_stim_circuit(circuit).decode_batch(dets)
    ok("predict --circuit c.stim --in dets.b8 --out p --threads 2")
    assert np.array_equal(
        stim.read_shot_data_file(path="p", format="01", num_observables=2), expected
    )
    mistakes = np.any(expected != obs, axis=1).sum()
    counted = ok("count_mistakes --circuit c.stim --in dets.01 --obs_in obs.01")
    assert counted == f"{mistakes} / {SHOTS}\n".encode()


def test_impossible_syndrome_is_refused(refused):
    Path("pair.dem").write_text("error(0.1) D0 D1 L0")
    Path("odd").write_text("10\n")
    assert "dilution cannot decode odd" in refused("predict --dem pair.dem --in odd --in_format 01")


def test_no_shots_give_no_predictions(ok):
    Path("empty").touch()
    assert ok(f"{PREDICT} --in empty") == b""
    assert ok(f"{COUNT} --in empty --obs_in empty") == b"0 / 0\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("flag", ["--dem m.dem", "--circuit c.stim"])
def test_models_saved_on_windows_read_the_same(ok, flag, encoding):
    expected = ok(f"{PREDICT} --in dets.b8")
    path = Path(flag.split()[1])
    path.write_bytes(f"# café\n{path.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert ok(f"predict --decoder pymatching {flag} --in dets.b8") == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("predict --dem absent --in dets.b8", "absent: No such file"),
        ("predict --dem c.stim --in dets.b8", "c.stim is not a whole detector error model"),
        ("predict --circuit m.dem --in dets.b8", "m.dem is not a whole stim circuit"),
        ("predict --dem cut.dem --in dets.b8", "cut.dem is not a whole"),
        ("predict --dem cut16.dem --in dets.b8", "truncated"),
        ("predict --dem empty --in dets.b8", "no instructions"),
        ("predict --dem dets.b8 --in dets.b8", "dets.b8"),
        ("predict --dem deep.dem --in dets.b8", "at most 100 nested repeat blocks"),
        ("predict --circuit deep.dem --in dets.b8", "at most 100 nested repeat blocks"),
        (f"{PREDICT} --in absent", "absent: No such file"),
        (f"{PREDICT} --in .", "Is a directory"),
        (f"{PREDICT} --in cut.b8", "truncated"),
        (f"{PREDICT} --in dets.01", "Pass --in_format 01"),
        (f"{COUNT} --in dets.b8 --obs_in obs.01", "--in_format"),
        (f"{COUNT} --in dets.01 --obs_in obs.dets --obs_in_format b8", "Pass --obs_in_format dets"),
        ("draw --dem m.dem --in dets.hits --in_format b8", "Pass --in_format hits"),
        (f"{PREDICT} --in both.01 --in_format 01", "14 characters, not 12"),
        *(
            (f"{PREDICT} --in both.{f} --in_format {f}", "Pass --in_includes_appended_observables")
            for f in FORMATS
            if f != "ptb64"
        ),
        (f"{COUNT} --in dets.01 --in_includes_appended_observables", "Leave out --in_includes"),
        (f"{PREDICT} --in old", "would overwrite the input"),
        (f"{PREDICT} --in dets.b8 --pattern D_V", "do not apply"),
        (f"{COUNT} --in dets.01", "Expected --obs_in"),
        (f"{COUNT} --in dets.01 --obs_in empty", "fewer shots"),
        (f"{COUNT} --in empty --obs_in obs.01", "more shots"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_the_old_output(refused, arguments, cause):
    Path("cut.b8").write_bytes(Path("dets.b8").read_bytes()[:-1])
    Path("cut.dem").write_text("error(0.1) D0\nerror(0.")
    Path("cut16.dem").write_bytes("error(0.1) D0 D1".encode("utf-16")[:-1])
    Path("deep.dem").write_text("repeat[}] 1 {  # }\n" * 100_000 + "}\n" * 100_000)
    Path("empty").touch()
    Path("old").write_text("kept")
    before = sorted(os.listdir())
    assert cause in refused(f"{arguments} --out old")
    assert Path("old").read_text() == "kept"
    assert sorted(os.listdir()) == before


@pytest.mark.skipif(
    not os.path.exists("/dev/full"), reason="It needs a device that is always full."
)
@pytest.mark.parametrize("flags", ["--out /dev/full --gaps_out g", "--out p --gaps_out /dev/full"])
def test_a_full_disk_names_the_file(refused, flags):
    assert "/dev/full: No space" in refused(f"predict --dem m.dem --in dets.b8 {flags}")
    assert not {"g", "p"} & set(os.listdir())


def test_output_keeps_its_link_and_permissions(ok):
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    ok(f"{PREDICT} --in dets.b8 --out link")
    assert Path("link").is_symlink()
    assert Path("real").stat().st_size == 3 * SHOTS
    assert Path("real").stat().st_mode & 0o777 == 0o600


def test_devices_and_pipes_are_written_directly(ok):
    expected = ok(f"{PREDICT} --in dets.b8")
    assert ok(f"{PREDICT} --in dets.b8 --out /dev/null") == b""
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        ok(f"{PREDICT} --in dets.b8 --out pipe")
        assert pipe.read() == expected


def test_module_reads_standard_input_and_appends_to_dev_stdout(ok):
    Path("log").write_bytes(b"before\n")
    command = [sys.executable, "-m", "sinter_dilution", *PREDICT.split(), "--out", "/dev/stdout"]
    with open("log", "ab") as log:
        subprocess.run(command, input=Path("dets.b8").read_bytes(), stdout=log, check=True)
    assert Path("log").read_bytes() == b"before\n" + ok(f"{PREDICT} --in dets.b8")
