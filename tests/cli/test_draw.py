import io

import numpy as np
import pytest
import stim

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._cli.draw import draw_sequence, draw_shot

PATCHES = pytest.mark.parametrize(
    ("layout", "noise", "kinds"),
    [
        ("unrotated", "depolarizing", 2),
        ("unrotated", "x", 1),
        ("unrotated", "z", 1),
        ("rotated", "depolarizing", 2),
        ("rotated", "x", 1),
    ],
)


def compiled(distance=5, preset="dilution-paper", **options):
    circuit = code_capacity_circuit(distance=distance, p=0.1, **options)
    return circuit, Dilution.from_stim_circuit(circuit, preset=preset)


def segments(panels, *labels):
    drawn = [lines for axes in panels for lines in axes.collections if lines.get_label() in labels]
    return np.reshape([s for lines in drawn for s in lines.get_segments()], (-1, 2, 2))


def marks(panels, label):
    drawn = [line for axes in panels for line in axes.lines if line.get_label() == label]
    return np.concatenate([line.get_xydata() for line in drawn])


@PATCHES
def test_the_sequence_thins_out_a_panel_a_stage(layout, noise, kinds):
    figure = draw_sequence(compiled(layout=layout, noise=noise)[1])
    counts = [len(segments([axes], "X flips", "Z flips")) for axes in figure.axes]
    assert len(counts) == 3
    assert counts[0] > counts[1] >= counts[2] > 0
    if layout == "unrotated":
        assert counts[0] == 41 * kinds
    figure.savefig(io.BytesIO(), format="png", dpi=30)


@PATCHES
def test_the_drawn_correction_ends_on_the_drawn_syndrome(layout, noise, kinds):
    circuit, decoder = compiled(7, layout=layout, noise=noise)
    shots = circuit.compile_detector_sampler(seed=1).sample(100)
    result = decoder.decode_detailed(shots)
    shot = np.argmax(result.stage * result.converged)
    figure = draw_shot(decoder, shots[shot])
    grid = np.reshape(figure.axes, (kinds, 2 + result.stage[shot]))
    last = grid[:, -1]
    assert last[0].get_title().endswith("converged")
    assert len(marks(grid[:, 0], "fired check")) == shots[shot].sum()
    assert len(marks(grid[:, 1], "unsatisfied check")) > 0
    assert len(marks(last, "unsatisfied check")) == 0
    flipped = segments(last, "alive, flipped", "frozen, flipped")
    assert len(flipped) == result.correction[shot].sum()
    for check in marks(last, "fired check"):
        assert np.isclose(flipped, check).all(axis=2).sum() % 2 == 1
    figure.savefig(io.BytesIO(), format="png", dpi=30)


@pytest.mark.parametrize("distance", [2, (3, 9)])
def test_small_and_oblong_patches_draw_an_empty_shot(distance):
    circuit, decoder = compiled(distance)
    sequence, shot = draw_sequence(decoder), draw_shot(decoder, [0] * circuit.num_detectors)
    assert len(segments(sequence.axes[:1], "X flips", "Z flips")) == decoder.check_matrix.shape[1]
    assert shot.axes[1].get_title().endswith("converged")
    assert len(marks(shot.axes, "fired check")) == 0
    assert len(segments(shot.axes, "alive, flipped", "frozen, flipped")) == 0
    for figure in sequence, shot:
        figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_a_model_with_no_lattice_is_refused():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    decoder = Dilution.from_stim_circuit(circuit)
    with pytest.raises(ValueError, match="no lattice"):
        draw_sequence(decoder)
    with pytest.raises(ValueError, match="no lattice"):
        draw_shot(decoder, np.zeros(circuit.num_detectors, bool))


@pytest.mark.parametrize("member", [-1, 1, 0.0, "0"])
def test_a_missing_member_is_refused(member):
    with pytest.raises(ValueError, match="member"):
        draw_sequence(compiled()[1], member=member)


@pytest.mark.parametrize("syndrome", [np.zeros(39), np.zeros((1, 40)), np.full(40, 2)])
def test_a_bad_syndrome_is_refused(syndrome):
    with pytest.raises(ValueError, match=r"shape \(40,\)"):
        draw_shot(compiled()[1], syndrome)
