"""Studies of models, with masks, of each observable, with users' decoders, and of LDPC families."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from scipy import stats

from sinter_dilution import DilutionDecoder, compare_decoders, postselection_curve
from sinter_dilution._study.circuits.tasks import read_any_sources
from sinter_dilution._study.report import plots

FLAGS = "--processes 1 --quiet --max_errors 1e9"
CSV = Path("out/stats.csv")
# Observable 0 fails in 10% of the shots and observable 1 in 30%. The detector fires in 40%.
CIRCUIT = stim.Circuit("""
    X_ERROR(0.1) 0
    X_ERROR(0.3) 1
    X_ERROR(0.4) 2
    M 0 1 2
    DETECTOR(0, 0, 0, 1) rec[-1]
    DETECTOR(1, 0)
    OBSERVABLE_INCLUDE(0) rec[-3]
    OBSERVABLE_INCLUDE(1) rec[-2]
""")


@pytest.fixture(autouse=True)
def figures(monkeypatch):
    saved = {}
    monkeypatch.setattr(plots, "save", lambda figure, path: saved.update({path.stem: figure}))
    return saved


def near(count, shots, chance):
    """Studies take no seed, so this fails by chance once in a billion times."""
    low, high = stats.binom.interval(1 - 1e-9, shots, chance)
    return low <= count <= high


@pytest.mark.parametrize(
    ("command", "name"),
    [("compare", "a.dem"), ("postselect", "a.DEM"), ("threshold", "d3_p0.1.stim")],
)
def test_each_observable_gets_its_own_rate_among_the_kept_shots(
    ok, refused, figures, command, name
):
    (CIRCUIT if name.endswith("stim") else CIRCUIT.detector_error_model()).to_file(name)
    run = f"{command} --circuits . --decoders pymatching --per_observable {FLAGS} --max_shots 9000"
    run += " --postselect_detectors_with_non_zero_4th_coord"
    printed = ok(run)
    (total,) = sinter.read_stats_from_csv_files(CSV)
    assert near(total.discards, 9000, 0.4)
    found = [tuple(map(int, pair)) for pair in re.findall(rb"(\d+) / (\d+)", printed)]
    assert [kept for _, kept in found] == [9000 - total.discards] * 3
    assert all(near(*counts, rate) for counts, rate in zip(found, (0.37, 0.1, 0.3), strict=True))
    assert len(figures[command].axes) == 3
    assert ok(run) == printed
    CSV.write_text(re.sub(r',"{""(L0|nano|per_).*', ",", CSV.read_text()))
    assert "stripped of its custom_counts" in refused(run)


def test_predicates_give_sinters_masks_and_ids(ok):
    CIRCUIT.to_file("d=3,p=0.1.stim")
    ok(
        f"threshold --circuits . --decoders pymatching {FLAGS} --max_shots 9000 "
        "--postselected_detectors_predicate len(coords)>metadata['d'] "
        "--postselected_observables_predicate index%2"
    )
    task = sinter.Task(
        circuit=CIRCUIT,
        detector_error_model=CIRCUIT.detector_error_model(decompose_errors=True),
        decoder="pymatching",
        json_metadata={"d": 3, "p": 0.1},
        postselection_mask=np.array([1], np.uint8),
        postselected_observables_mask=np.array([2], np.uint8),
    )
    (total,) = sinter.read_stats_from_csv_files(CSV)
    assert total.strong_id == task.strong_id()
    assert near(total.discards, 9000, 1 - 0.6 * 0.7)
    assert near(total.errors, 9000, 0.6 * 0.7 * 0.1)


def test_rare_rates_are_estimated_for_each_observable_under_the_mask(ok):
    text = str(CIRCUIT).replace("(0.1)", "(1e-9)").replace("(0.3)", "(3e-9)")
    Path("d3_p0.1.stim").write_text(f"E(1e-8) X0 X2\n{text}")
    printed = ok(
        f"threshold --circuits . --decoders pymatching {FLAGS} --max_shots 10 --rare "
        "--per_observable --postselect_detectors_with_non_zero_4th_coord"
    )
    # The correlated fault passes the mask only when the detector's own fault cancels it.
    hidden = 1e-8 * 0.4 / 0.6
    rates = [float(rate) for rate in re.findall(rb"pymatching +3 +0.1 +(\S+)", printed)]
    assert rates == pytest.approx([4e-9 + hidden, 1e-9 + hidden, 3e-9], rel=0.2, abs=0)


def test_a_study_whose_shots_are_all_discarded_says_so_and_resumes(refused):
    Path("a.stim").write_text(str(CIRCUIT).replace("(0.4)", "(1)"))
    run = f"postselect --circuits . {FLAGS} --postselected_detectors_predicate index==0 --max_shots"
    assert "discarded all 10 shots" in refused(f"{run} 10")
    assert "discarded all 20 shots" in refused(f"{run} 20")


MODULE = """
import numpy as np, sinter, sinter_dilution
class Ones(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        return self
    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.full((len(bit_packed_detection_event_data), 1), 3, np.uint8)
def decoders():
    return {"ones": Ones(), "mine": sinter_dilution.DilutionDecoder(members=2)}
def spaced():
    return {"my decoder": Ones()}
"""


@pytest.fixture
def own_module(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own_decoders.py").write_text(MODULE)
    yield
    sys.modules.pop("own_decoders", None)


def test_a_modules_decoders_join_the_defaults_and_ours_keep_their_gaps(ok, own_module):
    CIRCUIT.to_file("a.stim")
    functions = "--custom_decoders_module_function own_decoders:decoders"
    ok(f"postselect --circuits a.stim {functions} {FLAGS} --max_shots 2000")
    found = {stat.decoder: stat for stat in sinter.read_stats_from_csv_files(CSV)}
    scores = {name: stat.json_metadata["ranked_by"] for name, stat in found.items()}
    assert scores == {"dilution": "gap", "ones": "events", "mine": "gap"}
    assert near(found["ones"].errors, 2000, 0.97)


def test_python_takes_a_task_and_decoder_objects_and_keeps_their_counts_apart(tmp_path):
    # The task's model has the second observable flip with the detector, which the circuit lacks.
    model = stim.DetectorErrorModel("error(0.4) D0 L1\nerror(0.1) L0\ndetector D1")
    mask = np.array([1], np.uint8)
    task = sinter.Task(circuit=CIRCUIT, detector_error_model=model, json_metadata=[1])
    options = {"max_shots": 4000, "max_errors": 10**9, "out": tmp_path}
    _, second = compare_decoders(task, [DilutionDecoder()] * 2, per_observable=True, **options)
    assert list(second) == ["DilutionDecoder", "DilutionDecoder-2"]
    assert near(second["DilutionDecoder"].stats.errors, 4000, 0.3 * 0.6 + 0.7 * 0.4)
    assert second["DilutionDecoder-2"].ratio == 1
    for least, discards in ((0, 0), (50, 4000)):
        decoders = {"mine": DilutionDecoder(discard_below_gap=least)}
        assert compare_decoders(task, decoders, **options)["mine"].stats.discards == discards
    task = sinter.Task(circuit=CIRCUIT, postselection_mask=mask)
    first = postselection_curve(task, DilutionDecoder(members=2), **options)[0]
    assert near(first.kept, 4000, 0.6)
    assert first.discarded_share == pytest.approx(1 - first.kept / 4000)


def test_a_folder_gives_the_models_of_no_circuit_and_a_huge_one_is_refused(refused):
    CIRCUIT.to_file("a.stim")
    for name in ("a.dem", "b.dem"):
        CIRCUIT.detector_error_model().to_file(name)
    assert [source.name for source in read_any_sources(["."])] == ["a.stim", "b.dem"]
    Path("c.dem").write_text("repeat 1000000000000 {\nerror(0.1) D0 L0\n}")
    assert "at most 50,000,000 faults" in refused("compare --circuits .")


def test_a_decoder_that_cannot_reach_the_workers_is_refused():
    class Local(sinter.Decoder):
        pass

    with pytest.raises(ValueError, match="can be pickled"):
        compare_decoders(CIRCUIT, [Local()])


@pytest.mark.parametrize(
    "names",
    [
        ("bb_n72_k12_r6", "bb_n90_k8_r10", "bb_n108_k8_r10"),
        ("n=72,k=12,r=6,c=bb", "n=90,k=8,r=10,c=bb", "n=108,k=8,r=10,c=bb"),
        ("bb_[[72,12,6]]_r6", "bb_[[90,8,10]]_r10", "bb_[[108,8,10]]_r10"),
    ],
)
def test_an_ldpc_family_shares_a_panel_with_rates_for_each_logical_qubit(ok, figures, names):
    for name in names:
        CIRCUIT.to_file(f"{name},p=0.1.stim")
    ok(f"threshold --circuits . --decoders pymatching --per_logical_qubit {FLAGS} --max_shots 500")
    (axes,) = figures["threshold"].axes
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert [label[:6] for label in labels[1:4]] == ["[[72,1", "[[90,8", "[[108,"]
    assert axes.get_ylabel() == "logical errors per logical qubit per shot"
    totals = sinter.read_stats_from_csv_files(CSV)
    expected = {1 - (1 - stat.errors / 500) ** (1 / stat.json_metadata["k"]) for stat in totals}
    drawn = {y for line in axes.lines for y in line.get_ydata()}
    assert sorted(drawn) == pytest.approx(sorted(expected))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--postselected_detectors_predicate coords[3]", "at index=1 and coords=(1.0, 0.0)"),
        ("--postselected_detectors_predicate index>9", "some detectors to postselect"),
        ("--postselected_detectors_predicate index>", "is not an expression"),
        ("--postselected_detectors_predicate coords.count(0)", "only comparisons"),
        ("--postselected_observables_predicate print(1)", "'print' is not defined"),
        ("--custom_decoders_module_function own_decoders", "as module:function"),
        ("--custom_decoders_module_function absent:decoders", "No module named 'absent'"),
        ("--custom_decoders_module_function own_decoders:Ones", "to return a dictionary"),
        ("--custom_decoders_module_function own_decoders:spaced", "with no spaces"),
        ("--custom_decoders_module_function own_decoders:decoders --decoders x", "ones, mine"),
        ("--per_logical_qubit", "gives no number of logical qubits"),
    ],
)
def test_bad_input_is_refused_before_any_work(refused, own_module, flags, cause):
    CIRCUIT.to_file("d3_p0.1.stim")
    assert cause in refused(f"threshold --circuits . {flags}")
    assert not Path("out").exists()
