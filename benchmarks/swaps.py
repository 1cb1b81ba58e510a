"""`BpOsdDecoder` beside ldpc's, one call for each syndrome, on the same syndromes.

A second table has the cost of other habits of ldpc's and PyMatching's users.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import ldpc
import numpy as np
import pymatching
import stim
from race import Result
from tasks import SEED, Task, figure, print_header, print_machine, print_row

from sinter_dilution import BpOsdDecoder, Dilution, code_capacity_circuit
from sinter_dilution._study.decoders.adapters import columns_of
from sinter_dilution._study.decoders.bases import by_basis
from sinter_dilution._study.decoders.faults import detectable_faults

SETTINGS = {
    "max_iter": 30,
    "bp_method": "minimum_sum",
    "ms_scaling_factor": 0.625,
    "osd_method": "osd_cs",
    "osd_order": 7,
}
BATCH = 100


def lifted_product(p: float) -> stim.Circuit:
    """The [[882,24]] code B1 of Panteleev and Kalachev, arXiv:1904.02703."""

    def shift(size: int, power: int) -> np.ndarray:
        return np.roll(np.eye(size, dtype=np.uint8), power, axis=0)

    a = sum(np.kron(shift(7, k), shift(63, power)) for k, power in enumerate((27, 54, 0)))
    b = np.kron(shift(7, 0), sum(shift(63, power) for power in (0, 1, 6)))
    return code_capacity_circuit(hx=np.hstack([a, b]), hz=np.hstack([b.T, a.T]), p=p, noise="x")


def hypergraph_product(p: float) -> stim.Circuit:
    """A [[625,25]] code: the square of a random (3,4)-regular code with no cycle of four edges."""
    rng = np.random.default_rng(0)
    while True:
        checks = np.zeros((15, 20), np.uint8)
        for bit in range(20):
            free = np.flatnonzero(checks.sum(axis=1) < 4)
            draws = (rng.permutation(free)[:3] for _ in range(30))
            checks[next((own for own in draws if checks[own].sum(axis=0).max() < 2), []), bit] = 1
        if checks.sum() == 60:
            break
    bits, rows = np.eye(20, dtype=np.uint8), np.eye(15, dtype=np.uint8)
    hx = np.hstack([np.kron(checks, bits), np.kron(rows, checks.T)])
    hz = np.hstack([np.kron(bits, checks), np.kron(checks.T, rows)])
    return code_capacity_circuit(hx=hx, hz=hz, p=p, noise="x")


def models() -> Iterator[tuple[str, stim.DetectorErrorModel, bool]]:
    """Each one's name, and whether every syndrome comes with a channel of its own."""
    for task in [
        Task("unrotated X", 5, 0.05),
        Task("toric X", 9, 0.08),
        Task("colour X", 9, 0.06),
        Task("bicycle X", 6, 0.04),
        Task("bicycle X", 12, 0.04),
        Task("bicycle X", 18, 0.05),
        Task("bicycle memory", 6, 0.005, 3),
    ]:
        yield str(task), task.model(), False
    for p in (0.05, 0.065):
        yield f"[[882,24]] X, {100 * p:g}%", lifted_product(p).detector_error_model(), False
    yield "[[625,25]] X, 4%", hypergraph_product(0.04).detector_error_model(), False
    task = Task("bicycle X", 12, 0.04)
    yield f"{task}, a new channel each time", task.model(), True


def race(name: str, model: stim.DetectorErrorModel, updates: bool, seconds: float) -> Result:
    # Both get what ldpc's users give it: the detectors of the observables' own basis.
    (faults,) = by_basis(detectable_faults(model))
    checks = columns_of([detectors for detectors, _ in faults], model.num_detectors)
    flips = columns_of([observables for _, observables in faults], model.num_observables)
    checks, usual = checks[checks.getnnz(axis=1) > 0], np.array(list(faults.values()))
    rng = np.random.default_rng(SEED)
    decoders: list[Any] = [
        make(checks, error_channel=usual.tolist(), **SETTINGS)
        for make in (BpOsdDecoder, ldpc.BpOsdDecoder)
    ]
    wrong: list[list[np.ndarray]] = [[], []]
    spent: list[list[float]] = [[], []]
    # The first batch compiles kernels, and is not timed.
    while len(spent[0]) < 2 or max(sum(own[1:]) for own in spent) < seconds:
        rates = usual * (rng.uniform(0.2, 1.8, (BATCH, len(usual))) if updates else 1)
        errors = (rng.random((BATCH, len(usual))) < rates).astype(np.uint8)
        syndromes = np.ascontiguousarray(errors @ checks.T % 2)
        for k, decoder in enumerate(decoders):
            found, start = [], time.perf_counter()
            for shot, syndrome in enumerate(syndromes):
                if updates:
                    decoder.update_channel_probs(rates[shot])
                found.append(decoder.decode(syndrome))
            spent[k].append(time.perf_counter() - start)
            wrong[k].append(((errors ^ found) @ flips.T % 2).any(axis=1))
    ours, theirs = map(np.concatenate, wrong)
    counts = (int(np.count_nonzero(shots)) for shots in (ours, theirs, ours != theirs))
    times = (1e6 * np.mean(own[1:]) / BATCH for own in spent)
    return Result(name, "BpOsdDecoder", "ldpc", len(ours), *counts, *times)


def time_ratio(ours: Callable[[int], object], theirs: Callable[[int], object], shots: int) -> str:
    """The two calls take turns on each shot. The first of two passes is not timed."""
    spent = np.zeros(2)
    for is_timed, shot, (k, call) in itertools.product(
        (0, 1), range(shots), enumerate([ours, theirs])
    ):
        start = time.perf_counter()
        call(shot)
        spent[k] += (time.perf_counter() - start) * is_timed
    return f"{spent[0] / spent[1]:.2g}"


def whole_matrix(task: Task, shots: int) -> str:
    """`BpOsdDecoder` on all of a circuit's check matrix, over `Dilution` on its model."""
    model = task.model()
    faults, decoder = detectable_faults(model), Dilution(model)
    checks = columns_of([detectors for detectors, _ in faults], model.num_detectors)
    stand_in = BpOsdDecoder(checks, error_channel=list(faults.values()))
    events = model.compile_sampler(seed=SEED).sample(shots)[0].astype(np.uint8)
    return time_ratio(
        lambda k: stand_in.decode(events[k]), lambda k: decoder.decode(events[k]), shots
    )


def built_for_each_shot(task: Task, shots: int) -> str:
    """A new decoder for each shot, with a quarter of the edges erased, over PyMatching's."""
    model, rng = task.model(), np.random.default_rng(SEED)
    checks = columns_of(
        [detectors for detectors, _ in detectable_faults(model)], model.num_detectors
    )
    checks = checks[checks.getnnz(axis=1) > 0]
    rates = np.where(rng.random((shots, checks.shape[1])) < 0.25, 0.5, task.p)
    events, weights = (rng.random(rates.shape) < rates) @ checks.T % 2, np.log(1 / rates - 1)
    return time_ratio(
        lambda k: Dilution(checks, weights=weights[k]).decode(events[k]),
        lambda k: pymatching.Matching(checks, weights=weights[k]).decode(events[k]),
        shots,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small codes, briefly")
    quick = parser.parse_args().quick
    print_machine()
    columns = "syndromes", "errors: ours, ldpc's", "error ratio", "µs per call", "time ratio"
    print_header("In place of ldpc", "task", *columns)
    for _, task in zip(range(2 if quick else 100), models(), strict=False):
        result = race(*task, seconds=0.1 if quick else 8)
        print_row(
            result.task,
            f"{result.shots:,}",
            f"{result.errors:,}, {result.peer_errors:,}",
            "{:.2f} ± {:.2f}".format(*result.error_ratio),
            figure(result.microseconds),
            f"{result.time_ratio:.2g}",
        )
    print_header("Other calls", "call", "task", "time ratio")
    for measure, task, shots in [
        (built_for_each_shot, Task("toric X", 20, 0.04), 100),
        (whole_matrix, Task("memory", 5, 0.001), 1000),
        (whole_matrix, Task("memory", 7, 0.005), 1000),
        (whole_matrix, Task("colour memory", 5, 0.002), 1000),
    ][: 2 if quick else None]:
        print_row(measure.__name__.replace("_", " "), task, measure(task, 3 if quick else shots))


if __name__ == "__main__":
    main()
