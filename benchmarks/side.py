"""What side information costs: gaps and postselection, as ratios of time on the same shots."""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pymatching
from tasks import BATCH, Task, print_header, print_machine, print_row

from sinter_dilution import Dilution, DilutionDecoder

Decode = Callable[[np.ndarray], object]


def seconds_of(calls: list[Decode], events: np.ndarray) -> np.ndarray:
    """The calls take turns on each batch. The first is not timed, as it prepares kernels."""
    spent = np.zeros(len(calls))
    for first in range(0, len(events), BATCH):
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call(events[first : first + BATCH])
            spent[k] += (time.perf_counter() - start) * (first > 0)
    return spent


def gap_costs(task: Task, batches: int) -> list[str]:
    model = task.model()
    ours = Dilution(model)
    peer = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
    strict = DilutionDecoder(discard_below_gap=8).compile_decoder_for_dem(dem=model)
    plain, gaps, discards, correlated = seconds_of(
        [
            lambda shots: ours.decode_batch(shots, bit_packed_shots=True),
            lambda shots: ours.decode_batch(shots, bit_packed_shots=True, return_gaps=True),
            lambda shots: strict.decode_shots_bit_packed(bit_packed_detection_event_data=shots),
            lambda shots: peer.decode_batch(shots, bit_packed_shots=True, enable_correlations=True),
        ],
        task.shots(model, batches)[0],
    )
    return [f"{ratio:.2g}" for ratio in (gaps / correlated, gaps / plain, discards / plain)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small task")
    quick = parser.parse_args().quick
    points = [(5, 0.001), (7, 0.001), (9, 0.001), (13, 0.001), (7, 0.003), (7, 0.005)]
    print_machine()
    columns = "gaps over correlated matching", "gaps over no gaps", "discards over no gaps"
    print_header("Gaps", "task", *columns)
    for task in (Task("memory", *point) for point in points[: 1 if quick else None]):
        print_row(task, *gap_costs(task, 2 if quick else 16))


if __name__ == "__main__":
    main()
