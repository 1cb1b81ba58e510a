"""What long runs cost: to compile, to decode from the first call, and as streams."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pymatching
from tasks import Task, figure, print_header, print_machine, print_row

from sinter_dilution import Dilution

PACKED = {"bit_packed_shots": True, "bit_packed_predictions": True}


def timed(call: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*args, **keywords), time.perf_counter() - start


def compiling(tasks: list[Task], lengths: list[int]) -> None:
    print_header("Seconds and peak MB to compile", "task", *(f"{n:,} rounds" for n in lengths))
    for task in tasks:
        cells = []
        for model in (task._replace(rounds=rounds).model() for rounds in lengths):
            seconds = min(timed(Dilution, model)[1] for _ in range(2))
            tracemalloc.start()
            Dilution(model)
            cells.append(f"{seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
            tracemalloc.stop()
        print_row(task, *cells)


def first_batch(tasks: list[Task]) -> None:
    columns = "errors: ours, peer's", "µs per round", "time ratio", "in the next batch"
    print_header("The first 1,024 shots, beside plain PyMatching", "task", *columns)
    for task in tasks:
        model = task.model()
        decoders, batches = (Dilution(model), pymatching.Matching(model)), task.batches(model)
        # PyMatching builds its graph on its first call, which is compiling and so is not timed.
        decoders[1].decode(np.zeros(model.num_detectors, np.uint8))
        (events, flips), (later, _) = next(batches), next(batches)
        found, first = zip(
            *(timed(d.decode_batch, events, **PACKED) for d in decoders), strict=True
        )
        second = [timed(decoder.decode_batch, later, **PACKED)[1] for decoder in decoders]
        print_row(
            task,
            ", ".join(str((own != flips).any(axis=1).sum()) for own in found),
            figure(1e6 * first[0] / len(events) / task.rounds),
            f"{first[0] / first[1]:.2f}",
            f"{second[0] / second[1]:.2f}",
        )


def ten_times(tasks: list[Task]) -> None:
    print_header("Ten times the rounds", "task", "µs per round", "time ratio")
    for task in tasks:
        seconds = []
        for own in (task, task._replace(rounds=10 * task.rounds)):
            decode, (events, _) = Dilution(model := own.model()).decode_batch, own.shots(model, 1)
            seconds.append(min(timed(decode, events, **PACKED)[1] for _ in range(2)))
        each = 1e6 * seconds[0] / len(events) / task.rounds
        print_row(task, figure(each), f"{seconds[1] / seconds[0]:.1f}")


def streams(tasks: list[Task], shots: int) -> None:
    """Each run is pushed d rounds at a time. The peer's last window is a memory of 2d rounds."""
    columns = "µs per round", "over plain PyMatching", "µs of delay", "correlated matching's"
    print_header("One stream; delays are the median, 99th percentile and maximum", "task", *columns)
    for task in tasks:
        model, last = task.model(), task._replace(rounds=2 * task.distance).model()
        decoder, peer = Dilution(model), pymatching.Matching(model)
        window = pymatching.Matching.from_detector_error_model(last, enable_correlations=True)
        runs, ends = (m.compile_sampler(seed=1).sample(shots + 1)[0] for m in (model, last))
        size, times = model.num_detectors // task.rounds * task.distance, []
        for events, end in zip(runs, ends, strict=True):
            *pieces, final = np.split(events, range(size, len(events), size))
            stream, start = decoder.stream(), time.perf_counter()
            for piece in pieces:
                stream.push(piece)
            pushed = time.perf_counter()
            stream.push(final)
            stream.finish()
            done = time.perf_counter()
            peers = timed(peer.decode, events), timed(window.decode, end, enable_correlations=True)
            times.append([done - start, peers[0][1], done - pushed, peers[1][1]])
        ours, theirs, *delays = 1e6 * np.transpose(times[1:])
        spreads = (", ".join(map(figure, np.quantile(d, [0.5, 0.99, 1]))) for d in delays)
        print_row(
            task, figure(ours.mean() / task.rounds), f"{ours.sum() / theirs.sum():.2f}", *spreads
        )


def stream_errors(tasks: list[tuple[Task, int]]) -> None:
    columns = "shots", "errors: streams, whole shots", "error ratio"
    print_header("Streams beside whole shots", "task", *columns)
    for task, batches in tasks:
        decoder, (events, flips) = Dilution(model := task.model()), task.shots(model, batches)
        stream = decoder.stream(len(events))
        stream.push(events, packed_detectors=model.num_detectors)
        found = np.packbits(stream.finish(), axis=1, bitorder="little")
        ours, whole = (
            (x != flips).any(axis=1) for x in (found, decoder.decode_batch(events, **PACKED))
        )
        margin = 1.96 * np.sqrt((ours != whole).sum()) / whole.sum()
        ratio = f"{ours.sum() / whole.sum():.2f} ± {margin:.2f}"
        print_row(task, f"{len(events):,}", f"{ours.sum()}, {whole.sum()}", ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small stream alone")
    print_machine()
    if parser.parse_args().quick:
        streams([Task("memory", 5, 0.001, 100)], 10)
        return
    Dilution(Task("memory", 5, 0.001, 200).model()).stream().push(np.zeros(4000, np.bool_))
    kinds = [("memory", 5), ("memory", 11), ("colour memory", 7), ("bicycle memory", 6)]
    compiling([Task(*kind, 0.001) for kind in kinds], [200, 100_000, 1_000_000])
    first_batch([Task("memory", d, 0.001, n) for d in (7, 9, 13) for n in (3 * d, 100, 1000)])
    ten_times(
        [
            Task("memory", 7, 0.003, 10),
            Task("memory", 7, 0.003, 100),
            Task("colour memory", 7, 0.001, 10),
            Task("colour memory", 5, 0.001, 100),
            Task("bicycle memory", 12, 0.001, 12),
            Task("bicycle memory", 6, 0.001, 60),
        ]
    )
    streams([Task("memory", d, p, 1000) for d, p in [(5, 0.001), (11, 0.001), (11, 0.003)]], 200)
    stream_errors(
        [
            (Task("memory", 5, 0.003, 100), 16),
            (Task("memory", 9, 0.007, 100), 2),
            (Task("poor ancillas", 5, 0.002, 400), 2),
            (Task("colour memory", 5, 0.0015, 80), 6),
            (Task("bicycle memory", 6, 0.004, 60), 2),
        ]
    )


if __name__ == "__main__":
    main()
