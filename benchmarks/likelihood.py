"""How far the decoders are from maximum likelihood, and how well their gap is calibrated."""

import argparse
import itertools
import math
import time

import numpy as np
import stim
from tasks import BATCH, Task, grid, print_header, print_row

from sinter_dilution import Dilution
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._planar.likelihood import Rank

BINS = (0, 1, 2, 4, 6, 8, 10, np.inf)
#: The reference sums every shot at rank 2, and again at rank 5 if its gap is under 7 nats.
REFERENCE = (Rank(2, math.inf), Rank(5, 7.0))
PLANAR = ["unrotated depolarizing", "rotated depolarizing"]


def with_ranks(model: stim.DetectorErrorModel, preset: str, **ranks: object) -> Dilution:
    decoder = Dilution(model, preset=preset)
    driver = decoder._compiled.driver
    vars(driver.ladder).update(ranks)
    # The driver keeps what it has prepared with the old ranks.
    driver._scratch = Scratch()
    return decoder


def posteriors(task: Task, model: stim.DetectorErrorModel, seconds: float) -> list[np.ndarray]:
    """Shots, and the probability of each class. One too clear to be summed is taken as certain."""
    reference, found = with_ranks(model, "dilution-accurate", gap_ranks=REFERENCE), []
    end = time.perf_counter() + seconds
    for events, _ in task.batches(model):
        result = reference.decode_detailed(events, bit_packed_shots=True)
        table = result.class_probabilities
        certain = np.eye(table.shape[1])[result.predictions @ 2 ** np.arange(model.num_observables)]
        found.append((events, np.where(np.isnan(table), certain, table)))
        if time.perf_counter() > end:
            break
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def distance_from_optimum(tasks: list[Task], seconds: float) -> None:
    columns = "`dilution` with no sums", "`dilution`", "`dilution-accurate`"
    print_header("Expected errors over the optimum's", "task", "shots", "optimum", *columns)
    for task in tasks:
        model = task.model()
        events, table = posteriors(task, model, seconds)
        least, ratios = 1 - table.max(axis=1), []
        for decoder in (
            with_ranks(model, "dilution", ranks=(Rank(2, -math.inf),)),
            Dilution(model),
            Dilution(model, preset="dilution-accurate"),
        ):
            found = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
            risk = 1 - table[np.arange(len(table)), found[:, 0]]
            ratio = risk.sum() / least.sum()
            margin = 1.96 * np.linalg.norm(risk - ratio * least) / least.sum()
            ratios.append(f"{ratio:.3f} ± {margin:.3f}")
        print_row(task, f"{len(events):,}", f"{least.sum():.0f}", *ratios)


def calibration(tasks: list[tuple[Task, int]]) -> None:
    ranges = list(itertools.pairwise(BINS))
    names = (f"{low}–{high}" if high < np.inf else f"over {low}" for low, high in ranges)
    print_header("Mistakes seen / mistakes that the gap predicts", "task", "shots", *names)
    for task, batches in tasks:
        model = task.model()
        events, flips = task.shots(model, batches)
        found, gaps = Dilution(model).decode_batch(
            events, bit_packed_shots=True, bit_packed_predictions=True, return_gaps=True
        )
        wrong, chance = (found != flips).any(axis=1), np.exp(-np.logaddexp(0, gaps))
        bins = [(low <= gaps) & (gaps < high) for low, high in ranges]
        counts = (f"{wrong[inside].sum()} / {chance[inside].sum():.1f}" for inside in bins)
        print_row(task, f"{batches * BATCH:,}", *counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small calibration alone")
    if parser.parse_args().quick:
        calibration([(Task(PLANAR[0], 9, 0.1), 2)])
        return
    tasks = grid(PLANAR, [9, 17], [0.1, 0.16]) + grid(PLANAR, [33], [0.14, 0.16])
    distance_from_optimum([*tasks, *grid(["rotated X"], [9, 17, 33], [0.09])], 12)
    calibration(
        [
            (Task(PLANAR[0], 9, 0.1), 200),
            (Task(PLANAR[1], 25, 0.15), 16),
            (Task("memory", 5, 0.005), 150),
            (Task("memory", 9, 0.008), 25),
            (Task("colour memory", 5, 0.002), 60),
            (Task("colour X", 9, 0.08), 60),
            (Task("bicycle depolarizing", 12, 0.07), 60),
        ]
    )


if __name__ == "__main__":
    main()
