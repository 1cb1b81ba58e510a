"""Runs each example's quick mode, and checks the paper's claims in what it writes."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest
import stim
from scipy import stats

EXAMPLES = Path(__file__).parents[1] / "examples"


def launch(name, out):
    command = [sys.executable, str(EXAMPLES / f"{name}.py"), "--quick", "--out", str(out)]
    return subprocess.run(command, capture_output=True, text=True, cwd=out.parent, check=False)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results"


def run(name, out):
    done = launch(name, out)
    assert done.returncode == 0, done.stderr
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return done.stdout


def column(path, name, **where):
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    found = [row[name] for row in rows if all(row[k] == str(v) for k, v in where.items())]
    assert found, where
    return [float(cell) if cell[-1].isdigit() else cell for cell in found]


def worst_ratio(printed):
    return float(re.search(r"worst ratio: (\S+)", printed)[1])


def test_depolarizing_curves_follow_the_paper_and_beat_matching(out):
    printed = run("depolarizing_curves", out)
    assert 0.8 < worst_ratio(printed) <= 1.6
    assert "d=33 is worse than d=19 at" in printed
    table = out / "depolarizing_curves.csv"
    ours = column(table, "high", decoder="dilution", d=9, p=0.12)
    assert ours < column(table, "low", decoder="mwpm", d=9, p=0.12)


def test_x_noise_curves_follow_the_paper(out):
    assert 0.8 < worst_ratio(run("x_noise_curves", out)) <= 1.6
    assert all(0.02 < r < 0.3 for r in column(out / "x_noise_curves.csv", "rate", decoder="ms-osd"))


def test_median_iterations_grow_with_the_noise_and_stay_under_the_budget(out):
    run("median_iterations", out)
    low, high = (column(out / "median_iterations.csv", "median", p=p) for p in (0.03, 0.06))
    assert all(a <= b < 150 for a, b in zip(low, high, strict=True))


def test_convergence_needs_both_dilution_and_memory(out):
    run("non_convergence", out)
    rate = {
        (name, memory): column(
            out / "non_convergence.csv", "rate", decoder=name, memory=memory, p=0.08
        )[0]
        for name in ("min-sum", "dilution")
        for memory in (0, 0.15)
    }
    assert rate["dilution", 0.15] < 0.02 < rate["dilution", 0] < rate["min-sum", 0.15]
    assert rate["min-sum", 0] > 0.9


def test_only_dilution_converges_at_distance_65(out):
    run("iteration_histograms", out)
    table = out / "iteration_histograms.csv"
    assert column(table, "rate", decoder="dilution", d=65, stage="any")[0] > 0.8
    assert column(table, "rate", decoder="min-sum", d=65, stage="any")[0] < 0.1


def test_theory_checks_report_the_one_counterexample(out):
    run("theory_checks", out)
    girths, radii, cavity = (out / f"theory_checks_{n}.csv" for n in ("girth", "radius", "cavity"))
    assert column(girths, "D_V") == column(girths, "paper")
    assert column(radii, "theorem", pattern="D_H") == ["holds"] * 3
    assert column(radii, "theorem", pattern="C_H") == ["holds", "fails", "holds"]
    assert column(cavity, "closed_form") == column(cavity, "enumerated")


def test_an_out_that_is_a_file_is_refused(out):
    out.write_text("")
    done = launch("theory_checks", out)
    assert done.returncode == 2
    assert "as a folder" in done.stderr


def test_footprint_finds_the_suppression_of_a_repetition_code(tmp_path):
    for d in (3, 5):
        stim.Circuit.generated(
            "repetition_code:memory", distance=d, rounds=1, before_round_data_depolarization=0.015
        ).to_file(tmp_path / f"d={d},r=1.stim")
    command = [sys.executable, EXAMPLES / "footprint.py", tmp_path, "--decoder", "pymatching"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    exact = stats.binom.sf(1, 3, 0.01) / stats.binom.sf(2, 5, 0.01)
    assert float(re.search(r"Lambda: (\S+)", printed)[1]) == pytest.approx(exact, rel=0.15)
    assert "Extrapolation to 1e-12 per round: d=15 " in printed


def test_soft_readout_makes_far_fewer_errors_than_its_signs_alone():
    command = [sys.executable, EXAMPLES / "soft_readout.py", "--shots", "8000"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    hard, soft = map(int, re.findall(r"(\d+) errors", printed))
    assert 0 < soft < 0.6 * hard


def test_the_streaming_example_lags_by_a_few_distances():
    command = [sys.executable, EXAMPLES / "streaming.py", "--distance", "5", "--rounds", "2000"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert 10 < int(re.search(r"at most by (\d+)", printed)[1]) < 40


def test_rare_coverage_enumerates_the_exact_rate():
    command = [sys.executable, EXAMPLES / "rare_coverage.py", "repetition", "--seeds", "1"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f"{stats.binom.sf(5, 11, 1e-4):.2e} (exact)" in printed
    assert 0.5 < float(re.search(r"mean (\S+),", printed)[1]) < 2
