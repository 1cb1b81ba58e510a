from pathlib import Path

import sinter
import stim

from sinter_dilution import code_capacity_circuit

READY = sorted((Path(__file__).parents[2] / "circuits").glob("*.stim"))


def test_ready_circuits_are_the_generators_output(ok):
    assert len(READY) >= 6
    for path in READY:
        flags = sinter.comma_separated_key_values(str(path))
        ok(
            "circuit --distance {d} --p {p} --layout {layout} --noise {noise} --out_dir .".format(
                **flags
            )
        )
        assert Path(path.name).read_text() == path.read_text()


def test_circuit_command_prints_the_circuit(ok):
    printed = ok("circuit --distance 3 --p 0.1 --layout rotated --noise x").decode()
    assert stim.Circuit(printed) == code_capacity_circuit(
        distance=3, p=0.1, layout="rotated", noise="x"
    )


def test_both_spellings_of_colour_give_one_file(ok):
    for layout in ("colour", "color"):
        ok(f"circuit --distance 3 --p 0.1 --layout {layout} --out_dir made")
    (path,) = Path("made").iterdir()
    assert path.name == "d=3,p=0.1,layout=colour,noise=depolarizing.stim"


def test_bias_without_biased_noise_is_refused(refused):
    assert "--noise biased" in refused("circuit --distance 3 --p 0.1 --bias 5")
