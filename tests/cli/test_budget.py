import re
from pathlib import Path

import numpy as np
import pytest
import stim
from matplotlib.text import Text

from sinter_dilution._study.report import plots

FLAGS = "--processes 1 --decoders pymatching"
TAG = r"$\oops$ gate"


@pytest.fixture
def figures(monkeypatch):
    saved, save = {}, plots.save

    def keep(figure, path):
        saved[path.stem] = figure
        save(figure, path)

    monkeypatch.setattr(plots, "save", keep)
    return saved


def write_memory(name):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.002
    )
    circuit.insert(len(circuit) // 2, stim.CircuitInstruction("X_ERROR", [10], [0.3], tag=TAG))
    circuit.to_file(name)
    return circuit


def test_a_poor_qubit_stands_out_in_the_table_and_on_the_map_and_the_run_resumes(cli, figures):
    circuit = write_memory("m.stim")
    first = cli(f"budget --circuits m.stim --by tag qubit round {FLAGS}")
    printed = first.out.decode()
    assert first.code == 0
    assert re.search(r"sampling  (\d+)/\1 runs", first.err)
    assert re.search(r"qubit +slope.*\n  10 ", printed)
    assert TAG in printed
    assert TAG in [text.get_text() for text in figures["budget"].findobj(Text)]
    (discs,) = figures["qubits"].axes[0].collections
    worst = discs.get_offsets()[np.argmax(discs.get_array())]
    assert list(worst) == circuit.get_final_qubit_coordinates()[10]
    assert Path("out/qubits.png").read_bytes().startswith(b"\x89PNG")
    assert cli(f"budget --circuits m.stim --by tag qubit round {FLAGS}") == (0, first.out, "")


def test_untagged_noise_goes_by_instruction_and_no_coordinates_give_no_map(ok, figures):
    Path("a.stim").write_text(
        "X_ERROR(0.1) 0\nM(0.1) 1\nM 0\n"
        "OBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]"
    )
    printed = ok(f"budget --circuits . --per_observable --quiet {FLAGS}").decode()
    leaders = re.findall(r"observable (\d).*\n.*\n\n +instruction.*\n +(\S+)", printed)
    assert leaders == [("0", "X_ERROR"), ("1", "M")]
    assert list(figures) == ["budget"]


def test_a_bad_circuit_is_refused_before_any_run(refused):
    write_memory("a.stim")
    Path("b.stim").write_text("HERALDED_ERASE(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert "b.stim has noise that stim can only" in refused(f"budget --circuits . {FLAGS}")
    assert not Path("out").exists()
