"""Decodes one long run of a surface-code memory while its rounds arrive.

The decoder is compiled for a short memory, and never told how long the run will be.
"""

import argparse
import time

import numpy as np
import stim

from sinter_dilution import Dilution


def memory(distance: int, rounds: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--distance", type=int, default=7)
    parser.add_argument("--rounds", type=int, default=20_000)
    parser.add_argument("--p", type=float, default=0.001)
    args = parser.parse_args()
    sampler = memory(args.distance, args.rounds, args.p).compile_detector_sampler(seed=1)
    (events,), (actual,) = sampler.sample(1, separate_observables=True)

    stream = Dilution(memory(args.distance, 12, args.p)).stream(return_gaps=True)
    lags, start = [], time.perf_counter()
    for first in range(0, len(events), stream.period):
        stream.push(events[first : first + stream.period])
        lags.append((stream.num_pushed - stream.num_committed) / stream.period)
    prediction, gap = stream.finish()
    seconds = time.perf_counter() - start

    print(f"{args.rounds:,} rounds, pushed one at a time, took {seconds:.2f} s.")
    print(f"The commits lagged by {np.median(lags):.0f} rounds, and at most by {max(lags):.0f}.")
    print(
        f"The prediction is {prediction} with a gap of {gap:.1f} nats. The flip was {1 * actual}."
    )


if __name__ == "__main__":
    main()
