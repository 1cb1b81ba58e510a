"""Everything that a release offered keeps working. Additions are allowed."""

import argparse
import hashlib
import inspect
import json
import operator
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import sinter

import sinter_dilution
import sinter_dilution.theory
from sinter_dilution._cli.flags import make_parser
from sinter_dilution._cli.main import main

FOLDER = Path(__file__).parent / "release"
RELEASES = ("01c9f79", "8bf8650", "04da72d")
INTERFACES, RESULTS = (
    {release: json.loads((FOLDER / release / f"{name}.json").read_text()) for release in RELEASES}
    for name in ("interface", "results")
)
DISTANCES = {"colour": (3, 5, 7), "bicycle": (6, 10)}
DECODERS = ["dilution", "dilution-accurate", "dilution-paper"]
STUDIES = [
    ["--distances", "3", "5", "--rates", "0.1"],
    ["--distances", "3", "--rates", "0.1", "--layout", "xzzx", "--noise", "biased"],
    ["--circuits", str(FOLDER / RELEASES[0])],
]


each_release = pytest.mark.parametrize("release", RELEASES)


def each_of(part):
    return [(release, name) for release in RELEASES for name in INTERFACES[release][part]]


def find(name):
    return operator.attrgetter(name)(sinter_dilution)


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in RELEASES for name in RESULTS[r]])
def test_scripts_give_their_released_results(release, name):
    found = runpy.run_path(str(FOLDER / "scripts.py"))[name]()
    np.testing.assert_allclose(found, RESULTS[release][name], atol=0.005)


@each_release
def test_names_are_still_exported(release):
    exported = [*sinter_dilution.__all__, *(f"theory.{n}" for n in sinter_dilution.theory.__all__)]
    for name in INTERFACES[release]["names"]:
        assert find(name) is not None
        assert name in exported or name.rpartition(".")[0] in exported


@pytest.mark.parametrize(("release", "name"), each_of("calls"))
def test_arguments_keep_their_places_names_and_defaults(release, name):
    positional, keyword, defaults = INTERFACES[release]["calls"][name].values()
    signature = inspect.signature(find(name))
    by_position = signature.bind(*positional, **{key: key for key in keyword}).arguments
    assert [by_position[key] for key in positional] == positional
    assert signature.bind(**{key: key for key in positional + keyword}).arguments == by_position
    fewest = signature.bind(**{key: key for key in positional + keyword if key not in defaults})
    fewest.apply_defaults()
    assert {key: fewest.arguments[key] for key in defaults} == defaults


@each_release
def test_a_result_is_made_by_keyword_and_keeps_its_fields(release):
    names = INTERFACES[release]["calls"]["DecodeResult"]["keyword"]
    fields = {name: np.array(k) for k, name in enumerate(names)}
    result = sinter_dilution.DecodeResult(**fields)
    assert {name: getattr(result, name) for name in fields} == fields


@each_release
def test_commands_keep_their_flags_choices_and_defaults(release):
    known = INTERFACES[release]["flags"]
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    flags = {
        f"{command} {flag}": action
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings
    }
    for name, released in known.items():
        action = flags[name]
        assert (action.nargs, action.default) == (released["nargs"], released["default"]), name
        assert action.choices is None or set(released["choices"]) <= set(action.choices), name
    for name, action in flags.items():
        if action.required and name.split()[0] in {key.split()[0] for key in known}:
            assert known[name]["required"], name


def test_decoders_keep_their_names_and_options():
    assert set(DECODERS) <= set(sinter_dilution.sinter_decoders())
    shared = {"pattern": "D_V", "memory": 0.1, "iterations": 5, "stages": 2, "dilute": False}
    for preset, options in [
        ("dilution", {"members": 2, "stop_gap": 1.0, "spread": 0.1, "seed": 1, "rule": "min-sum"}),
        ("dilution-paper", {"rule": "sum-product"}),
    ]:
        decoder = sinter_dilution.DilutionDecoder(preset=preset, **shared, **options)
        assert all(f"{key}={value!r}" in repr(decoder) for key, value in (shared | options).items())


@pytest.mark.parametrize(("release", "kind"), each_of("circuits"))
def test_circuits_keep_every_byte(release, kind):
    layout, noise = kind.split()
    text = "".join(
        str(sinter_dilution.code_capacity_circuit(distance=d, p=0.1, layout=layout, noise=noise))
        for d in DISTANCES.get(layout, (2, 3, 4, 7, (3, 5)))
    )
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == INTERFACES[release]["circuits"][kind]


@each_release
def test_a_released_csv_resumes_under_the_same_ids(release, tmp_path, monkeypatch):
    monkeypatch.setattr("sinter_dilution._study.report.plots.save", lambda figure, path: None)
    path = Path(shutil.copy(FOLDER / release / "stats.csv", tmp_path))
    released = path.read_bytes()
    run = ["threshold", "--quiet", "--processes", "1", "--out", str(tmp_path)]
    peer = ["--decoders", "pymatching"]
    for study in [[*STUDIES[0], *peer, "dilution"], STUDIES[1] + peer, STUDIES[2] + peer]:
        assert main([*run, *study, "--max_shots", "200"]) == 0
        assert path.read_bytes() == released
    assert main([*run, *STUDIES[2], *peer, "--max_shots", "300"]) == 0
    assert path.read_bytes().startswith(released)
    shots = [stat.shots for stat in sinter.read_stats_from_csv_files(path)]
    assert shots == [200] * 5 + [300]


def test_stored_studies_resume_with_no_new_shots_and_give_their_figures(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("sinter_dilution._study.report.plots.save", lambda figure, path: None)
    monkeypatch.chdir(tmp_path)
    stored = FOLDER / "04da72d" / "studies"
    shutil.copytree(stored, "out")
    released = json.loads((stored / "read.json").read_text())
    found = runpy.run_path(str(FOLDER / "scripts.py"))["stored_studies"]("out")
    np.testing.assert_allclose(found, released["numbers"], atol=0.005)
    sinter_dilution.code_capacity_circuit(distance=3, p=0.1).to_file("code.stim")
    for command, rows in released["rows"].items():
        assert main(f"{command} --max_shots 400".split()) == 0
        printed = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
        assert [line for line in printed if line in rows] == rows
    for name in ("stats.csv", "estimates.csv"):
        assert Path("out", name).read_bytes() == (stored / name).read_bytes()


def load(release, name):
    return pickle.loads((FOLDER / release / f"{name}.pickle").read_bytes())


def decode_single_faults(decoder):
    """The predictions for each fault of a small code on its own, and the right answers."""
    dem = sinter_dilution.code_capacity_circuit(distance=5, p=0.01).detector_error_model()
    errors = np.eye(dem.num_errors, dtype=bool)
    shots, actual, _ = dem.compile_sampler().sample(
        len(errors), bit_packed=True, recorded_errors_to_replay=errors
    )
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots), actual


@each_release
def test_pickled_decoders_load_and_decode(release):
    named = load(release, "named")
    assert list(named) == DECODERS
    for preset, decoder in [("dilution", load(release, "default")), *named.items()]:
        assert isinstance(decoder, sinter_dilution.DilutionDecoder)
        assert repr(decoder) == repr(sinter_dilution.DilutionDecoder(preset=preset))
        assert np.array_equal(*decode_single_faults(decoder))


@each_release
def test_a_pickled_decoder_keeps_its_options_and_its_discard_flag(release):
    decoder = load(release, "options")
    for option in ("preset='dilution-accurate'", "members=4", "discard_below_gap=2.0"):
        assert option in repr(decoder)
    predicted, actual = decode_single_faults(decoder)
    assert predicted.shape == (len(actual), 2)
    assert np.array_equal(predicted[:, :1], actual)
