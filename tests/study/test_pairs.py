import numpy as np
import pytest
import sinter

from sinter_dilution._study.circuits.tasks import generate, make_tasks
from sinter_dilution._study.collect.pairs import JointSampler, JointTally, joint_task, paired_ratio
from sinter_dilution._study.store.ledger import Ledger, stats_of


@pytest.mark.parametrize("means", [(4, 6, 1), (300, 40, 10), (0.5, 30, 30), (50, 500, 20)])
def test_the_paired_interval_covers_the_true_ratio(means):
    truth = (means[0] + means[1]) / (means[0] + means[2])
    found = [paired_ratio(*counts) for counts in np.random.default_rng(1).poisson(means, (2000, 3))]
    assert 0.93 < np.mean([low <= truth <= high for _, low, high in found]) < 0.985


class Guess(sinter.Decoder):
    def __init__(self, byte):
        self.byte = byte

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.full((len(bit_packed_detection_event_data), 1), self.byte, np.uint8)


def test_rows_count_the_same_shots_and_stay_paired_if_one_is_lost(tmp_path):
    source = generate(distance=3, p=0.3, layout="rotated", noise="x", bias=None)
    decoders = {"zero": Guess(0), "twin": Guess(0), "never": Guess(255)}
    task = joint_task(make_tasks([source], ["any"])[0], list(decoders))
    sampler, path = JointSampler(decoders).compiled_sampler_for_task(task), tmp_path / "stats.csv"
    tally = JointTally(Ledger(path), [task])
    for _ in range(2):
        tally.record(stats_of(task, sampler.sample(500)))
    path.write_bytes(path.read_bytes()[:-20])
    tally = JointTally(Ledger(path), [task])
    zero, twin, never = tally.rows(task)
    assert [zero.shots, twin.shots, never.shots, tally.total(task).shots] == [1000, 1000, 500, 500]
    assert 0 < zero.errors == twin.errors < 1000
    assert zero.custom_counts == {
        "nanoseconds": round(zero.seconds * 1e9),
        "both_wrong:twin": zero.errors,
        "both_wrong:never": zero.errors,
        "only_wrong:never": 1000 - zero.errors,
    }
    assert 0 < never.custom_counts["both_wrong:zero"] < zero.errors
