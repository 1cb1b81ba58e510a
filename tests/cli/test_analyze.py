"""Tests the commands `analyze` and `fit`, and the function behind the first."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from fitting import memory, with_rates
from scipy.special import expit
from support import model_of

from sinter_dilution import Dilution, GapCalibration, analyze_experiments, fit_model
from sinter_dilution._study.recorded.files.labels import label_folders

EVENTS, ACTUAL, CIRCUIT = "detection_events.b8", "obs_flips_actual.01", "circuit_noisy.stim"


def repetition(d=3, rounds=4, p=0.02):
    return memory("repetition_code:memory", d, rounds, p)


def write(path, bits):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    layout = {"format": Path(path).suffix[1:], "num_measurements": bits.shape[1]}
    stim.write_shot_data_file(data=bits.astype(bool), path=str(path), **layout)


def record(folder, circuit=None, *, device=None, shots=3000, seed=1):
    circuit = circuit or repetition()
    sampler = (device or circuit).compile_detector_sampler(seed=seed)
    events, actual = sampler.sample(shots, separate_observables=True)
    write(Path(folder, EVENTS), events)
    write(Path(folder, ACTUAL), actual)
    circuit.to_file(Path(folder, CIRCUIT))
    return events, actual


def wrong(model, events, actual):
    return (Dilution(model).decode_batch(events) != actual).any(axis=1)


def rows():
    stats = sinter.read_stats_from_csv_files("out/stats.csv")
    return sorted((s.json_metadata["folder"], s.decoder, s.shots, s.errors) for s in stats)


def test_the_recorded_shots_are_counted_and_paired_with_published_predictions(ok):
    events, actual = record("d3_r4", device=repetition(p=0.04))
    ours, theirs = wrong(repetition(), events, actual), np.arange(3000) % 7 == 0
    write("d3_r4/obs_flips_predicted_by_net.01", actual ^ theirs[:, None])
    write("d3_r4/decoding_results/oracle/obs_flips_predicted.b8", actual)
    printed = ok("analyze --folders d3_r4 --published").decode()
    expected = {"dilution": ours.sum(), "published:net": theirs.sum(), "published:oracle": 0}
    assert rows() == [("d3_r4", name, 3000, errors) for name, errors in expected.items()]
    assert f"{ours.sum()} / 3000" in printed and "No Lambda" in printed
    (experiment,) = analyze_experiments("d3_r4", published=True, out="out").experiments
    assert experiment.stats["dilution"].custom_counts["both_wrong:published:net"] == sum(
        ours & theirs
    )
    assert experiment.ratio("published:net", "dilution")[0] == theirs.sum() / ours.sum()


def test_running_again_counts_no_shot_twice(ok):
    record("d3_r4")
    ok("analyze --folders d3_r4 ./d3_r4/ .")
    first, table = rows(), Path("out/stats.csv")
    text = table.read_text()
    ok("analyze --folders d3_r4")
    assert table.read_text() == text
    # A spreadsheet saves the file again, with a row of another study.
    other = sinter.TaskStats(strong_id="a", decoder="x", json_metadata={"folder": "z"}, shots=5)
    table.write_text(f"{text}{other.to_csv_line()}\n", encoding="utf-16")
    Path("d3_r4").rename("moved_d3_r4")
    ok("analyze --folders moved_d3_r4 --decoders pymatching dilution --postselect")
    assert [row[1:3] for row in rows()] == [("dilution", 3000), ("pymatching", 3000), ("x", 5)]
    assert rows()[0][3] == first[0][3]
    record("moved_d3_r4", shots=4000)
    ok("analyze --folders moved_d3_r4 --decoders pymatching dilution")
    assert [row[2] for row in rows()] == [4000, 4000, 5]


def test_each_half_is_decoded_by_the_model_of_the_other(ok):
    start = repetition(5)
    events, actual = record("d5_r4", start, device=with_rates(start, 0.08, 1.3), shots=6000)
    printed = ok("analyze --folders d5_r4 --fit").decode()
    crossed = sum(
        wrong(fit_model(start, events[1 - k :: 2]), events[k::2], actual[k::2]).sum()
        for k in (0, 1)
    )
    plain = wrong(start, events, actual).sum()
    assert rows() == [("d5_r4", "dilution", 6000, plain), ("d5_r4", "dilution+fit", 6000, crossed)]
    assert crossed < plain and "its start" not in printed
    record("d3_r4")
    assert b"not clearly better than its start" in ok("analyze --folders d3_r4 --fit")


def test_lambda_is_that_of_majority_votes_whatever_the_first_round_adds(ok):
    q = 0.05
    for d in (3, 5):
        for rounds in (2, 6, 12):
            # With perfect checks, each round fails alone if most of its qubits flip.
            task = {"distance": d, "rounds": rounds, "before_round_data_depolarization": 1.5 * q}
            circuit = stim.Circuit.generated("repetition_code:memory", **task)
            for seed, basis in enumerate("XZ"):
                folder = f"data/d{d}_at_q{d}_1/{basis}/r{rounds:02}"
                _, actual = record(folder, circuit, shots=20_000, seed=seed + d * rounds)
                write(Path(folder, ACTUAL), actual ^ (np.arange(20_000) % 100 == 0)[:, None])
    printed = ok("analyze --folders data --formats svg").decode()
    exact = {3: 3 * q**2 - 2 * q**3, 5: 10 * q**3 - 15 * q**4 + 6 * q**5}
    (scaling,) = analyze_experiments("data", out="out").scalings
    assert len(scaling.series) == 4
    for d, rate in exact.items():
        assert scaling.per_round[d].value == pytest.approx(rate, rel=0.15)
    assert scaling.suppression.low < exact[3] / exact[5] < scaling.suppression.high
    assert str(scaling.suppression) in printed and "their mean" in printed
    assert "<svg" in Path("out/fidelity.svg").read_text("utf-8")


def test_names_give_distances_rounds_series_and_families():
    names = ["surface_code_bX_d3_r01_center_3_5", "surface_code_bZ_d5_r25_center_5_5"]
    names += ["surface_code_bZ_d5_r03_center_5_5", "repetition_code_bZ_d25_r50_center_5_5", "run"]
    labels = label_folders([Path(name) for name in names], None, None)
    assert [label[1:3] for label in labels] == [(3, 1), (5, 25), (5, 3), (25, 50), (None, None)]
    assert [label.family for label in labels[:4]] == ["surface code"] * 3 + ["repetition code"]
    assert labels[0].series != labels[1].series == labels[2].series
    a, b = label_folders([Path("old/d3_r5"), Path("new/d3_r5")], None, None)
    assert (a.name, a.family, b.family) == ("old/d3_r5", "old", "new")
    a, b = label_folders([Path("first_r1_000"), Path("second")], [3], [4, 8])
    assert (a[1:], b[1:]) == ((3, 4, "", ""), (3, 8, "", ""))


def test_raw_measurements_with_sweep_bits_and_named_files_give_the_same_counts(ok, refused):
    noisy = repetition()
    raw = noisy.compile_sampler(seed=2).sample(3000)
    converter = noisy.compile_m2d_converter()
    events, actual = converter.convert(measurements=raw, separate_observables=True)
    swept = stim.Circuit(str(noisy).replace("\nM ", "\nCX sweep[0] 4\nM "))
    sweep = np.random.default_rng(0).random((3000, 1)) < 0.5
    raw[:, -1:] ^= sweep
    write("raw/measurements.b8", raw)
    swept.to_file("raw/circuit_noisy.stim")
    assert "sweep.b8 is missing" in refused("analyze --folders raw")
    write("raw/sweep.b8", sweep)
    assert b"give --distances and --rounds" in ok("analyze --folders raw")
    write("named/e.r8", events)
    write("named/a.01", actual)
    Path("named/a.01").rename("named/a.txt")
    noisy.without_noise().to_file("named/c.stim")
    model_of(noisy).to_file("named/m.dem")
    command = "analyze --folders named --circuit c.stim --events e.r8 --actual a.txt"
    assert "c.stim has no noise" in refused(command)
    assert "a.txt does not end in its format" in refused(f"{command} --dem m.dem")
    ok(f"{command} --dem m.dem --in_format 01 --distances 3 --rounds 4")
    assert [row[3] for row in rows()] == [wrong(noisy, events, actual).sum()] * 2


def test_the_map_finds_a_bad_ancilla_and_gaps_are_calibrated(ok):
    start = repetition(7, p=0.03)
    device = stim.Circuit(str(start.flattened()).replace("\nMR ", "\nX_ERROR(0.2) 5\nMR "))
    folder = "$x^$_d7_r4"
    record(folder, start, device=device, shots=8000)
    printed = ok("analyze --folders . --detector_map --postselect").decode()
    assert set(re.findall(r"\((\d+), \d+\) at", printed)) == {"5"}
    assert all(Path("out", f"{name}.png").exists() for name in ("detectors", "postselect"))
    numbers = re.search(r"--gap_calibration (\S+ \S+ \S+)", printed)[1]
    command = f"predict --circuit {folder}/{CIRCUIT} --in {folder}/{EVENTS} --gaps_out"
    ok(f"{command} raw.txt")
    ok(f"{command} calibrated.txt --gap_calibration {numbers}")
    raw, calibrated = np.loadtxt("raw.txt"), np.loadtxt("calibrated.txt")
    assert calibrated == pytest.approx(GapCalibration(*map(float, numbers.split()))(raw), abs=1e-3)
    assert expit(-calibrated).sum() == pytest.approx(rows()[0][3], rel=0.15)


def test_a_model_that_is_true_expects_the_events_that_are_seen(tmp_path):
    record(tmp_path, shots=20_000)
    (firing,) = analyze_experiments(tmp_path).detector_maps().values()
    assert firing.seen == pytest.approx(firing.expected, rel=0.08)
    assert not firing.standing_out()


def cut(name, size):
    return lambda: Path("b", name).write_bytes(Path("b", name).read_bytes()[:size])


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        *((Path("b", name).unlink, f"{name} is missing") for name in (EVENTS, ACTUAL, CIRCUIT)),
        (cut(EVENTS, 1001), EVENTS),
        (cut(EVENTS, 1000), f"{EVENTS} has 500 shots"),
        (cut(EVENTS, 0), f"{EVENTS} holds no shots"),
        (cut(ACTUAL, 1000), f"{ACTUAL} has 500 shots"),
        (cut(CIRCUIT, 200), CIRCUIT),
        (lambda: repetition(5).to_file(f"b/{CIRCUIT}"), EVENTS),
        (lambda: shutil.copy(f"a/{ACTUAL}", "b"), f"{ACTUAL} are not those"),
        (lambda: shutil.copy(f"b/{ACTUAL}", f"b/{EVENTS}"), "End its name in .01"),
        (lambda: shutil.copytree("a", "b", dirs_exist_ok=True), "the same shots"),
    ],
)
def test_a_bad_file_gets_one_line_before_anything_is_decoded(refused, damage, named):
    record("a")
    record("b", seed=2)
    damage()
    line = refused("analyze --folders .")
    assert named in line and str(Path("b", "x"))[:-1] in line
    assert not Path("out").exists()


def test_a_study_that_samples_points_to_analyze(cli):
    record("d3_r4")
    # The flags are refused after the remark, which spares this test a run of the study.
    result = cli("compare --circuits d3_r4 --tls_key none")
    assert "samples new shots" in result.err and "analyze --folders d3_r4" in result.err


def test_fit_writes_the_model_of_fit_model(cli, ok, refused):
    events, _ = record(".", device=repetition(p=0.05), shots=9000)
    command = f"fit --circuit {CIRCUIT} --in {EVENTS}"
    result = cli(f"{command} --out fitted.dem")
    assert "fitted 100%" in result.err and "better than its start on 1,800" in result.err
    assert stim.DetectorErrorModel.from_file("fitted.dem") == fit_model(repetition(), events)
    assert ok(f"{command} --quiet") == Path("fitted.dem").read_bytes()
    assert "overwrite" in refused(f"{command} --out {EVENTS}")
    Path(EVENTS).write_bytes(b"")
    assert "holds no shots" in refused(f"{command} --out fitted.dem")
    assert Path("fitted.dem").stat().st_size
