import subprocess
import sys
from pathlib import Path

import pytest

import sinter_dilution


@pytest.mark.parametrize(
    "command",
    [
        "",
        "compare",
        "threshold",
        "postselect",
        "budget",
        "predict",
        "count_mistakes",
        "circuit",
        "describe",
        "draw",
    ],
)
def test_every_command_has_help(ok, command):
    assert b"usage: sinter-dilution" in ok(f"{command} --help")


def test_help_imports_no_plots_cluster_or_peers():
    script = (
        "import sys; from sinter_dilution._cli.main import main; main(['--help']);"
        "assert not {'matplotlib', 'dask', 'ldpc', 'pymatching'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize(
    "arguments",
    ["", "decode", "threshold --rates 15", "threshold --max_shots 0", "threshold --decoders mwpm"],
)
def test_wrong_flags_get_one_line(refused, arguments):
    assert "--help" in refused(arguments)


def test_version_is_the_packages(ok):
    assert ok("--version").decode().strip() == sinter_dilution.__version__


def test_describe_prints_the_decoders_description(ok):
    import stim

    from sinter_dilution import Dilution

    ok("circuit --distance 5 --p 0.1 --out c.stim")
    decoder = Dilution.from_stim_circuit(
        stim.Circuit.from_file("c.stim"), preset="dilution-paper", pattern="C_H"
    )
    printed = ok("describe --circuit c.stim --decoder dilution-paper --pattern C_H")
    assert printed.decode() == decoder.describe() + "\n"


def test_draw_pictures_the_sequence_or_a_shot(ok, refused):
    ok("circuit --distance 3 --p 0.1 --out c.stim")
    Path("shots").write_text("000000000000\n100000000000\n")
    ok("draw --circuit c.stim --out sequence.svg")
    ok("draw --circuit c.stim --seed 1 --out sampled.png")
    ok("draw --circuit c.stim --in shots --shot 1 --out read.png")
    assert b"<svg" in Path("sequence.svg").read_bytes()
    assert Path("sampled.png").read_bytes()[1:4] == Path("read.png").read_bytes()[1:4] == b"PNG"
    assert "no shot 2" in refused("draw --circuit c.stim --in shots --shot 2 --out x.png")


def test_draw_refuses_a_model_with_no_lattice(ok, refused):
    ok("circuit --distance 3 --p 0.1 --layout toric --out c.stim")
    refused("draw --circuit c.stim --out x.png")
    assert not Path("x.png").exists()
