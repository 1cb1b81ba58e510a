import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import filelock
import psutil
import pytest
import sinter
import stim

from sinter_dilution._study.circuits.tasks import generate, make_tasks, read_sources
from sinter_dilution._study.decoders import peers

RUN = "threshold --decoders pymatching --processes 1 --quiet"
ENDLESS = f"{RUN} --distances 3 --rates 0.1 --max_shots 1e12 --max_errors 1e12"
CSV = Path("out/stats.csv")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def running(arguments):
    """The command in a process group of its own, once it has recorded some batches."""
    with subprocess.Popen(
        [sys.executable, "-m", "sinter_dilution", *arguments.split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            wait_for(lambda: CSV.exists() and CSV.read_text().count("\n") > 3)
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_a_study_prints_thresholds_and_writes_its_files(cli):
    study = (
        "threshold --decoders dilution pymatching --noise x --distances 3 7 --processes 1 "
        "--rates 0.07 0.1 0.13 --max_shots 8000"
    )
    result = cli(study)
    assert result.code == 0
    assert "100%  12/12 points" in result.err
    assert result.out.count(b"  threshold ") == 2
    assert b"small distances (3 to 7)" in result.out
    assert b"vs pymatching" in result.out
    assert sorted(os.listdir("out")) == [
        ".stats.csv.lock",
        "stats.csv",
        "threshold.png",
        "time.png",
    ]
    stats = sinter.read_stats_from_csv_files(CSV)
    assert all(stat.shots == 8000 or stat.errors >= 2000 for stat in stats)
    recorded = CSV.read_bytes()
    assert cli(study).out == result.out
    assert CSV.read_bytes() == recorded


def test_a_killed_run_leaves_no_workers_and_resumes(ok):
    with running(ENDLESS) as process:
        process.kill()
        process.communicate(timeout=60)  # The workers hold standard error open while they live.
    recorded = CSV.read_text()
    (before,) = sinter.read_stats_from_csv_files(CSV)
    CSV.write_text(recorded + "      1024,        9")
    ok(f"{ENDLESS} --max_shots {before.shots + 500}")
    assert CSV.read_text().startswith(recorded)
    (after,) = sinter.read_stats_from_csv_files(CSV)
    assert after.shots == before.shots + 500


def test_a_second_run_waits_for_the_first_and_counts_its_shots(cli, monkeypatch):
    with running(ENDLESS) as first:
        recorded = []

        acquire = filelock.FileLock.acquire

        def end_the_first_once_waited_for(lock, **options):
            if not options:
                first.kill()
                first.communicate(timeout=60)
                recorded.append(CSV.read_bytes())
            return acquire(lock, **options)

        # The CSV itself stays unlocked, since on some file systems a lock blocks every write.
        with open(CSV) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        monkeypatch.setattr(filelock.FileLock, "acquire", end_the_first_once_waited_for)
        second = cli(f"{ENDLESS} --max_shots 1")
    assert second.code == 0
    assert second.err == f"Waiting for another run, which is using {CSV}.\n"
    assert [CSV.read_bytes()] == recorded


def test_ctrl_c_says_how_to_resume(cli):
    with running(ENDLESS) as process:
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert err == f"sinter-dilution: interrupted. The same command resumes from {CSV}.\n"


def test_a_dead_worker_ends_the_run(cli):
    with running(ENDLESS) as process:
        children = psutil.Process(process.pid).children()
        (worker,) = (child for child in children if "spawn_main" in " ".join(child.cmdline()))
        time.sleep(0.3)
        worker.kill()
        _, err = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "A worker process died" in err


def test_generated_read_and_sinters_own_tasks_share_their_ids(ok):
    ok("circuit --distance 3 --p 0.1 --noise biased --out_dir mine")
    (path,) = Path("mine").iterdir()
    circuit = stim.Circuit.from_file(path)
    theirs = sinter.Task(
        circuit=circuit,
        decoder="pymatching",
        detector_error_model=circuit.detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        ),
        json_metadata=sinter.comma_separated_key_values(str(path)),
    )
    sources = [generate(distance=3, p=0.1, layout="unrotated", noise="biased", bias=None)]
    tasks = make_tasks(sources + read_sources(["mine", str(path)]), ["pymatching"])
    assert [task.strong_id() for task in tasks] == [theirs.strong_id()] * 2


def test_a_folder_gives_its_circuits_in_any_case_and_no_hidden_files(ok):
    ok("circuit --distance 3 --p 0.1 --out d3_p0.1.stim")
    ok("circuit --distance 5 --p 0.1 --out D5_P0.1.STIM")
    Path("._d3_p0.1.stim").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X")
    Path("old.stim").mkdir()
    assert [source.metadata["d"] for source in read_sources(["."])] == [5, 3]


def test_probabilities_with_many_digits_get_the_ids_of_sinter_collect(ok):
    circuit = str(generate(distance=3, p=0.125, layout="rotated", noise="x", bias=None).circuit)
    noise = "DEPOLARIZE1(0.0123456789012) 0\nDEPOLARIZE1(0.0123456789013) 1\nX_ERROR(0.033333333)"
    Path("d=3,p=0.1.stim").write_text(circuit.replace("X_ERROR(0.125)", noise))
    CSV.parent.mkdir()
    shared = "--circuits d=3,p=0.1.stim --decoders pymatching --processes 1 --quiet --max_shots 50"
    collect = f"collect {shared} --metadata_func auto --save_resume_filepath {CSV}"
    subprocess.run([Path(sys.executable).with_name("sinter"), *collect.split()], check=True)
    collected = CSV.read_bytes()
    assert b" / 50 = " in ok(f"threshold {shared}")
    assert CSV.read_bytes() == collected


def test_a_decoder_that_refuses_a_model_gets_one_line(refused):
    detectors = "DETECTOR rec[-1]\n" * 3
    Path("d=3,p=0.1.stim").write_text(
        f"X_ERROR(0.1) 0\nM 0\n{detectors}OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    line = refused(f"{RUN} --circuits d=3,p=0.1.stim --decoders belief-matching")
    assert "belief-matching cannot decode d=3,p=0.1: A hyperedge" in line


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--circuits plain.stim", "like d=5,p=0.1.stim"),
        ("--circuits d=3.stim", "like d=5,p=0.1.stim"),
        ("--circuits d=3,p=0.2.stim", "No such file"),
        ("--circuits d=3,p=0.1.stim p=0.1,d=3.stim", "the same metadata"),
        ("--circuits d=5,p=0.1.stim", "no observables"),
        ("--circuits d=3,p=0.1.stim --distances 3", "--distances is for generated"),
        ("--noise circuit --distances 3 2000", "distance from 2 to 501"),
        ("--noise circuit --distances 3 --rounds 1000000", "at most 1,000,000 detectors"),
        ("--rates 0.9", "Expected p from 0 to 0.75"),
        ("--distances 3 --out plain.stim", "is a file"),
    ],
)
def test_bad_input_is_refused_before_any_work(ok, refused, flags, cause):
    for name in ("plain", "d=3", "d=3,p=0.1"):
        ok(f"circuit --distance 3 --p 0.1 --out {name}.stim")
    ok("circuit --distance 3 --p 0.1 --noise x --out p=0.1,d=3.stim")
    Path("d=5,p=0.1.stim").write_text("M 0")
    assert cause in refused(f"{RUN} {flags}")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("flags", "missing", "extra"),
    [
        ("--decoders pymatching bposd", "ldpc", "peers"),
        ("--decoders chromobius", "chromobius", "peers"),
        ("--decoders pymatching --scheduler unused", "distributed", "cluster"),
    ],
)
def test_a_missing_package_says_how_to_install_it(refused, monkeypatch, flags, missing, extra):
    monkeypatch.setattr(peers, "is_installed", lambda module: module != missing)
    line = refused(f"threshold {flags}")
    assert f"pip install {missing}" in line
    assert f"sinter-dilution[{extra}]" in line
    assert not Path("out").exists()


def test_a_run_skips_a_missing_peer_and_takes_the_codes_own_distances(cli, monkeypatch):
    monkeypatch.setattr(peers, "is_installed", lambda module: module != "tesseract_decoder")
    result = cli(f"{RUN} --layout bicycle --decoders tesseract bplsd --rates 0.02 --max_shots 10")
    assert result.code == 0
    assert result.err.startswith("Skipping tesseract.")
    stats = sinter.read_stats_from_csv_files(CSV)
    assert sorted((stat.decoder, stat.json_metadata["d"]) for stat in stats) == [
        ("bplsd", d) for d in (6, 12, 18)
    ]
