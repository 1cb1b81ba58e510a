import multiprocessing
import sys
import threading
import time

import pytest
import stim

from sinter_dilution import code_capacity_circuit, compare_decoders, postselection_curve
from sinter_dilution._study.workers.pool import Workers

CIRCUIT = code_capacity_circuit(distance=5, p=0.12)


def test_a_comparison_is_paired_and_resumes(tmp_path):
    found = compare_decoders(CIRCUIT, ["dilution", "pymatching"], max_shots=3000, out=tmp_path)
    ours, theirs = found.values()
    assert ours.stats.shots == theirs.stats.shots == 3000
    assert 1 < theirs.low < theirs.ratio == theirs.stats.errors / ours.stats.errors < theirs.high
    again = compare_decoders(CIRCUIT, ["dilution", "pymatching"], max_shots=3000, out=tmp_path)
    assert again["pymatching"][1:] == theirs[1:]


def test_discarding_half_of_the_shots_removes_most_errors():
    curve = postselection_curve(CIRCUIT, max_shots=3000)
    half = next(cut for cut in curve if cut.discarded_share > 0.5)
    assert (curve[0].kept, curve[0].discarded_share) == (3000, 0)
    assert half.errors < curve[0].errors / 5


def test_an_interrupted_study_offers_to_resume_only_if_it_has_a_folder(monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sinter_dilution._study.collect.comparisons.collect", interrupt)
    with pytest.raises(KeyboardInterrupt, match="resumes from"):
        compare_decoders(CIRCUIT, ["pymatching"], out=tmp_path)
    with pytest.raises(KeyboardInterrupt, match=r"^$"):
        compare_decoders(CIRCUIT, ["pymatching"])


def test_a_dead_worker_raises_in_the_caller_and_its_shots_are_kept(tmp_path):
    others, path = set(multiprocessing.active_children()), tmp_path / "stats.csv"

    def end_the_worker():
        while not path.exists():
            time.sleep(0.02)
        (worker,) = set(multiprocessing.active_children()) - others
        worker.kill()

    threading.Thread(target=end_the_worker, daemon=True).start()
    with pytest.raises(ValueError, match="A worker process died"):
        compare_decoders(CIRCUIT, ["pymatching"], max_shots=10**12, max_errors=10**12, out=tmp_path)
    assert (
        compare_decoders(CIRCUIT, ["pymatching"], max_shots=1, out=tmp_path)[
            "pymatching"
        ].stats.shots
        > 1
    )


@pytest.mark.parametrize(("platform", "count"), [("win32", 61), ("linux", 128)])
def test_windows_gets_no_more_processes_than_its_pools_allow(monkeypatch, platform, count):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found = Workers(128, None, quiet=True).local_processes
    assert found == count


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compare_decoders("file.stim"), "file.stim: No such file"),
        (lambda: compare_decoders([CIRCUIT]), "stim.Circuit"),
        (lambda: compare_decoders(stim.Circuit()), "observables"),
        (lambda: compare_decoders(CIRCUIT, "dilution"), "list of decoders"),
        (lambda: compare_decoders(CIRCUIT, ["other"]), "a decoder among"),
        (lambda: postselection_curve(CIRCUIT, max_shots=0), "max_shots"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
