import numpy as np
import pytest
import sinter

from sinter_dilution._study.circuits.tasks import generate, make_tasks
from sinter_dilution._study.workers.warmup import warm_up

SOURCES = [
    generate(distance=d, p=p, layout=layout, noise="x", bias=None)
    for layout in ("rotated", "unrotated")
    for d in (5, 3)
    for p in (0.1, 0.2)
]


class Spy(sinter.Decoder):
    def __init__(self):
        self.decoded = []

    def compile_decoder_for_dem(self, *, dem):
        self.dem = dem
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        self.decoded.append(self.dem.num_detectors)
        return np.zeros((len(bit_packed_detection_event_data), 1), np.uint8)


def test_only_our_decoders_run_and_only_on_each_familys_smallest_model():
    spies = {name: Spy() for name in ("dilution", "dilution-paper", "pymatching")}
    warm_up(make_tasks(SOURCES, list(spies)), spies)
    assert [spy.decoded for spy in spies.values()] == [[8, 12], [8, 12], []]


def test_a_refusal_names_the_decoder_and_the_circuit():
    class Refusing(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            raise ValueError("Too large.")

    with pytest.raises(ValueError, match=r"^dilution cannot decode d=3,p=0.2,.*: Too large.$"):
        warm_up(make_tasks(SOURCES, ["dilution"]), {"dilution": Refusing()})
