"""`compare`, `postselect`, and `threshold` on circuits."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from scipy import stats
from support import INPUTS

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._study.circuits.tasks import Source, make_tasks
from sinter_dilution._study.collect.postselection import cuts
from sinter_dilution._study.decoders.suited import suited_peers
from sinter_dilution._study.report import plots

FLAGS = "--processes 1 --quiet"
CSV = Path("out/stats.csv")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(plots, "save", lambda figure, path: None)


def write_repetition(name, distance, p):
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=distance,
        rounds=1,
        before_round_data_depolarization=1.5 * p,
    )
    circuit.to_file(name)


def near(count, shots, chance):
    """Sinter's samplers take no seed, so this fails by chance once in a billion times."""
    low, high = stats.binom.interval(1 - 1e-9, shots, chance)
    return low <= count <= high


def test_compare_pairs_the_decoders_on_a_file_of_any_name_and_resumes(ok, no_figures):
    write_repetition("anything.stim", 3, 0.2)
    command = f"compare --circuits anything.stim --decoders pymatching dilution {FLAGS}"
    ok(f"{command} --max_shots 2000")
    before = CSV.read_bytes()
    printed = ok(f"{command} --max_shots 5000")
    assert CSV.read_bytes().startswith(before)
    theirs, ours = sinter.read_stats_from_csv_files(CSV)
    assert [(stat.decoder, stat.shots) for stat in (theirs, ours)] == [
        ("pymatching", 5000),
        ("dilution", 5000),
    ]
    # Both take the majority, so on the same shots they fail together.
    assert near(ours.errors, 5000, stats.binom.sf(1, 3, 0.2))
    assert ours.errors == ours.custom_counts["both_wrong:pymatching"] == theirs.errors
    assert re.search(
        rb"dilution +%d / 5000 .* 1\.000 \(0\.99\d to 1\.00\d\)" % ours.errors, printed
    )
    assert ok(f"{command} --max_shots 5000") == printed


@pytest.mark.parametrize(
    ("layout", "distance", "noise", "peers"),
    [
        ("rotated", 3, "depolarizing", ("pymatching", "pymatching-correlated")),
        ("colour", 5, "depolarizing", ("chromobius",)),
        ("bicycle", 6, "depolarizing", ("bplsd-one-basis", "bposd-one-basis")),
        ("bicycle", 6, "x", ("bplsd",)),
    ],
)
def test_the_peers_suit_the_circuit(layout, distance, noise, peers):
    if layout == "colour":
        pytest.importorskip("chromobius")
    circuit = code_capacity_circuit(distance=distance, p=0.05, layout=layout, noise=noise)
    (task,) = make_tasks([Source("", circuit, {})], ["dilution"])
    assert suited_peers(task) == peers


def test_threshold_picks_peers_for_each_family_and_says_which_ignore_heralds(ok, no_figures):
    code_capacity_circuit(distance=6, p=0.02, layout="bicycle").to_file("bb_d6_p0.02.stim")
    shutil.copy(INPUTS / "heralded_erasure.stim", "erasure_d3_p0.1.stim")
    printed = ok(f"threshold --circuits . --max_shots 10 {FLAGS}")
    found = sinter.read_stats_from_csv_files(CSV)
    assert {(stat.json_metadata["name"], stat.decoder) for stat in found} == {
        *(("bb", name) for name in ("dilution", "bplsd-one-basis", "bposd-one-basis")),
        *(("erasure", name) for name in ("dilution", "pymatching", "pymatching-correlated")),
    }
    assert re.findall(rb"(\S+) ignores heralds", printed) == [b"pymatching"]


def test_postselect_finds_the_exact_cuts_of_a_repetition_code_and_resumes(ok, refused):
    write_repetition("anything.stim", 3, 0.2)
    command = f"postselect --circuits . --decoders dilution pymatching {FLAGS} --max_errors 1e9"
    ok(f"{command} --max_shots 5000")
    printed = ok(f"{command} --max_shots 20000 --formats pdf svg")
    assert Path("out/postselect.pdf").read_bytes().startswith(b"%PDF")
    assert b"<svg" in Path("out/postselect.svg").read_bytes()
    for stat in sinter.read_stats_from_csv_files(CSV):
        everything, *_, surest = cuts(stat)
        assert (everything.kept, everything.errors) == (20000, stat.errors)
        assert f"{stat.errors} / 20000".encode() in printed
        # The surest shots have no events: no bit flipped, or all three did.
        assert near(surest.kept, 20000, 0.8**3 + 0.2**3)
        assert near(surest.errors, 20000, 0.2**3)
    CSV.write_text(re.sub(r',"{""(right|wrong).*', ",", CSV.read_text()))
    assert "stripped of its custom_counts" in refused(command)


def test_a_csv_that_cannot_hold_a_histogram_is_refused(refused):
    write_repetition("a.stim", 3, 0.2)
    CSV.parent.mkdir()
    header = "shots,errors,discards,seconds,decoder,strong_id,json_metadata\n"
    CSV.write_text(header)
    assert "no column custom_counts" in refused(
        f"postselect --circuits a.stim --decoders pymatching {FLAGS}"
    )
    assert CSV.read_text() == header


def test_rare_points_are_estimated_apart_from_the_samples_and_resume(ok, no_figures):
    for d in (3, 5, 7):
        write_repetition(f"rep_d{d}_p1e-4_r1.stim", d, 1e-4)
    command = f"threshold --circuits . --decoders pymatching {FLAGS} --max_shots 100 --rare"
    command += " --population 200"
    printed = ok(command).decode()
    assert [stat.shots for stat in sinter.read_stats_from_csv_files(CSV)] == [100] * 3
    path = Path("out/estimates.csv")
    assert {(s.shots, s.errors) for s in sinter.read_stats_from_csv_files(path)} == {(0, 0)}
    assert "estimated, not sampled" in printed
    exact = [stats.binom.sf(d // 2, d, 1e-4) for d in (3, 5, 7)]
    rates = [float(rate) for rate in re.findall(r"pymatching +\d +0.0001 +(\S+)", printed)]
    assert rates == pytest.approx(exact, rel=0.3, abs=0)
    factor = float(re.search(r"pymatching +0.0001 +(\S+) .* d=7 .* 13 qubits", printed)[1])
    assert factor == pytest.approx((exact[0] / exact[2]) ** 0.5, rel=0.3)
    kept = "".join(path.read_text().splitlines(keepends=True)[:-3])
    path.write_text(kept + "   0,   0,")
    assert ok(command).decode() == printed
    assert path.read_text().startswith(kept)
    assert len(sinter.read_stats_from_csv_files(path)) == 24


def test_circuit_noise_gives_memories_and_rates_per_round(ok):
    printed = ok(
        "threshold --noise circuit --rounds 2d --distances 3 5 --rates 0.003 --per_round "
        f"--decoders pymatching --max_shots 30000 --target_rate 1e-6 {FLAGS}"
    ).decode()
    totals = sorted(sinter.read_stats_from_csv_files(CSV), key=lambda s: s.json_metadata["d"])
    assert [stat.json_metadata["r"] for stat in totals] == [6, 10]
    small, large = (
        1 - (1 - 2 * stat.errors / stat.shots) ** (1 / stat.json_metadata["r"]) for stat in totals
    )
    assert "extrapolation to 1e-06 per round" in printed
    row = re.search(r"0.003 +(\S+) .* d=(\d+) .*, ([\d,]+) qubits", printed)
    assert float(row[1]) == pytest.approx(small / large, abs=0.051)
    assert int(row[3].replace(",", "")) == 2 * int(row[2]) ** 2 - 1
    assert Path("out/suppression.png").exists()


def test_a_written_memory_has_its_rounds_and_distance(ok):
    text = ok("circuit --noise circuit --layout rotated --distance 3 --rounds 4 --p 0.01").decode()
    assert stim.Circuit(text).num_detectors == 4 * 8
    assert len(stim.Circuit(text).shortest_graphlike_error()) == 3


def test_predict_writes_each_shots_gap(ok):
    circuit = code_capacity_circuit(distance=3, p=0.1)
    circuit.to_file("c.stim")
    shots = circuit.compile_detector_sampler(seed=1).sample(50)
    stim.write_shot_data_file(data=shots, path="in.b8", format="b8", num_detectors=shots.shape[1])
    command = "predict --circuit c.stim --in in.b8"
    assert ok(f"{command} --gaps_out gaps") == ok(command)
    _, gaps = Dilution(circuit).decode_batch(shots, return_gaps=True)
    assert np.loadtxt("gaps") == pytest.approx(gaps, rel=1e-5)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("threshold --circuits d3_p0.1.stim --per_round", "gives no number of rounds"),
        ("threshold --per_round", "--per_round needs rounds"),
        ("threshold --rounds 3", "--rounds applies to --noise circuit"),
        ("threshold --noise circuit --rounds 0d", "such as 10, d or 3d"),
        ("threshold --noise circuit --layout colour", "rotated or unrotated"),
        ("threshold --target_rate 1", "such as 1e-12"),
        ("threshold --circuits d3_p0.1.stim --seed 1", "--rare"),
        ("threshold --circuits d5_p0.1.stim --rare", "needs independent faults"),
        ("compare", "--circuits"),
        ("compare --circuits absent.stim", "No such file"),
        ("postselect --circuits blind.stim", "no observables"),
        ("predict --circuit d3_p0.1.stim --gaps_out out --decoder pymatching", "finds no gap"),
        ("predict --circuit d3_p0.1.stim --gaps_out out --out out", "must differ"),
        ("predict --circuit d3_p0.1.stim --gaps_out d3_p0.1.stim", "--gaps_out would overwrite"),
    ],
)
def test_bad_input_is_refused_before_any_work(refused, command, cause):
    write_repetition("d3_p0.1.stim", 3, 0.1)
    Path("d5_p0.1.stim").write_text("HERALDED_ERASE(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    Path("blind.stim").write_text("M 0")
    assert cause in refused(command)
    assert not Path("out").exists()
