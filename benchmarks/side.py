"""What side information costs: gaps, postselection, heralds and priors, as ratios of time."""

import argparse
import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pymatching
import stim
from tasks import BATCH, SEED, Task, print_header, print_machine, print_row

from sinter_dilution import Dilution, DilutionDecoder

#: It decodes one batch, given its rows.
Decode = Callable[[slice], object]
SOFT_READOUT = Path(__file__).parents[1] / "examples" / "soft_readout.py"
HYPERGRAPHS = [
    Task("colour memory", 7, 0.002),
    Task("bicycle memory", 6, 0.002, 6),
    Task("bicycle depolarizing", 12, 0.06),
]


def seconds_of(calls: list[Decode], batches: int) -> np.ndarray:
    """The calls take turns on each batch. The first of two passes is not timed, as it prepares."""
    spent = np.zeros(len(calls))
    for is_timed in (False, True):
        for first in range(0, batches * BATCH, BATCH):
            for k, call in enumerate(calls):
                start = time.perf_counter()
                call(slice(first, first + BATCH))
                spent[k] += (time.perf_counter() - start) * is_timed
    return spent


def ours_on(model: stim.DetectorErrorModel, events: np.ndarray, **options: Any) -> Decode:
    decoder = Dilution(model)
    return lambda rows: decoder.decode_batch(events[rows], bit_packed_shots=True, **options)


def matching_on(model: stim.DetectorErrorModel, events: np.ndarray) -> Decode:
    peer = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
    return lambda rows: peer.decode_batch(
        events[rows], bit_packed_shots=True, enable_correlations=True
    )


def gap_costs(task: Task, batches: int) -> list[str]:
    model = task.model()
    events = task.shots(model, batches)[0]
    strict = DilutionDecoder(discard_below_gap=8).compile_decoder_for_dem(dem=model)
    calls = [
        ours_on(model, events),
        ours_on(model, events, return_gaps=True),
        lambda rows: strict.decode_shots_bit_packed(bit_packed_detection_event_data=events[rows]),
        matching_on(model, events),
    ]
    plain, gaps, discards, correlated = seconds_of(calls, batches)
    return [f"{ratio:.2g}" for ratio in (gaps / correlated, gaps / plain, discards / plain)]


def herald_cost(task: Task, batches: int) -> str:
    """Over the time of a memory with no heralds, whose noise is the rate of the erasures."""
    tasks = task._replace(kind="erased memory"), task._replace(p=4 * task.p)
    models = [own.model() for own in tasks]
    calls = [ours_on(m, own.shots(m, batches)[0]) for own, m in zip(tasks, models, strict=True)]
    return f"{np.divide(*seconds_of(calls, batches)):.2g}"


def soft_cost(task: Task, batches: int) -> str:
    """Over the time of correlated matching with no priors."""
    experiment = runpy.run_path(str(SOFT_READOUT))["experiment"]
    model, events, _, priors = experiment(task.distance, task.p, task.p, batches * BATCH, SEED)
    decoder, events = Dilution(model), np.packbits(events, axis=1, bitorder="little")
    parts = {first: priors[first : first + BATCH] for first in range(0, len(events), BATCH)}

    def soft(rows: slice) -> object:
        return decoder.decode_batch(events[rows], bit_packed_shots=True, priors=parts[rows.start])

    return f"{np.divide(*seconds_of([soft, matching_on(model, events)], batches)):.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small task")
    quick = parser.parse_args().quick
    points = [(5, 0.001), (7, 0.001), (9, 0.001), (13, 0.001), (7, 0.003), (7, 0.005)]
    print_machine()
    columns = "gaps over correlated matching", "gaps over no gaps", "discards over no gaps"
    print_header("Side information", "task", *columns, "heralds", "soft readout")
    batches = 1 if quick else 12
    for task in (Task("memory", *point) for point in points[: 1 if quick else None]):
        costs = herald_cost(task, batches), soft_cost(task, batches)
        print_row(task, *gap_costs(task, batches), *costs)
    print_header("Gaps on hypergraphs", "task", "gaps over no gaps")
    for task in HYPERGRAPHS[: 0 if quick else None]:
        model = task.model()
        events = task.shots(model, 4)[0]
        calls = [ours_on(model, events, return_gaps=wanted) for wanted in (True, False)]
        print_row(task, f"{np.divide(*seconds_of(calls, 4)):.2g}")


if __name__ == "__main__":
    main()
