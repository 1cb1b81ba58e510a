"""Errors and time of each decoder, in turns on the same shots, through sinter's interface.

Batches have 1024 shots, and run on one thread. The tables are Markdown.
"""

import argparse
import itertools
import time
from collections.abc import Sequence

import numpy as np
from tasks import BATCH, INPUTS, Task, figure, print_header, print_machine, print_row

from sinter_dilution._study.peers import named_decoders

PLAIN, CORRELATED, SLOW = "pymatching", "pymatching-correlated", ("bposd", "belief-matching")
DEPOLARIZING, ROTATED = "unrotated depolarizing", "rotated depolarizing"


def grid(kinds: Sequence[str], distances: Sequence[int], rates: Sequence[float]) -> list[Task]:
    return [Task(*point) for point in itertools.product(kinds, distances, rates)]


ACCURACY = [
    *(
        Task(DEPOLARIZING, d, p)
        for d, p in [(9, 0.1), (17, 0.1), (17, 0.14), (33, 0.14), (65, 0.15)]
    ),
    *grid([ROTATED], [17, 33], [0.14]),
    *(Task(f"unrotated {k}", d, p) for k in "XZ" for d, p in [(17, 0.05), (17, 0.09), (33, 0.08)]),
    Task("unrotated X", 65, 0.09),
    Task("phenomenological", 9, 0.03),
    Task("circuit", 5, 0.002),
    *grid(["circuit"], [5, 7, 9], [0.005]),
    Task("circuit", 13, 0.006),
]
VARIETY = [
    *(
        Task(path.name, 0, 0)
        for path in sorted(INPUTS.glob("*.stim"))
        if not path.stem.endswith(("code", "_y"))
    ),
    *grid(["unrotated biased", "rotated X"], [9], [0.08]),
    *grid([ROTATED, "toric depolarizing", "rounds 1"], [9], [0.1]),
    *grid(["xzzx Z", "xzzx biased"], [9], [0.2]),
    Task("rounds 2", 9, 0.05),
]
SPEED = [
    *grid([DEPOLARIZING, ROTATED], [9, 17, 33, 65], [0.06, 0.1, 0.14]),
    *grid(["unrotated X"], [17, 33, 65], [0.05, 0.09]),
    *grid([DEPOLARIZING], [17], [0.001, 0.01]),
    *grid(["circuit"], [5, 9, 13], [0.001, 0.005]),
]
SMALL = grid([DEPOLARIZING, ROTATED], [5, 9], [0.01, 0.04])
PAPER = [Task(DEPOLARIZING, 17, 0.12), Task("unrotated X", 33, 0.08)]


class Race:
    """Decoders on one task. It records their mistakes, and their seconds a shot in each batch."""

    def __init__(self, task: Task, names: Sequence[str]) -> None:
        self.model, self.sampler = task.model(), task.sampler()
        self.decoders = {
            name: decoder.compile_decoder_for_dem(dem=self.model)
            for name, decoder in named_decoders(names).items()
        }
        self.wrong: dict[str, list[np.ndarray]] = {name: [] for name in names}
        self.seconds: dict[str, list[float]] = {name: [] for name in names}
        self.first: np.ndarray | None = None
        self.shots = 0

    def add_batch(self) -> None:
        events, flips = self.sampler.sample(BATCH, separate_observables=True, bit_packed=True)
        self.first = events if self.first is None else self.first
        names = list(self.decoders)
        # Whoever goes first finds the caches cold, so the order is reversed every other batch.
        for name in names[:: -1 if self.shots // BATCH % 2 else 1]:
            start = time.perf_counter()
            found = self.decoders[name].decode_shots_bit_packed(
                bit_packed_detection_event_data=events
            )
            self.seconds[name].append((time.perf_counter() - start) / BATCH)
            self.wrong[name].append((found != flips).any(axis=1))
        self.shots += BATCH

    def errors(self, name: str) -> int:
        return int(sum(map(np.sum, self.wrong[name])))

    def error_ratio(self, name: str, peer: str) -> str:
        """The count, and the ratio with its 95% interval for paired counts."""
        ours, theirs = self.errors(name), self.errors(peer)
        if not ours or not theirs:
            return str(ours)
        split = (np.concatenate(self.wrong[name]) != np.concatenate(self.wrong[peer])).sum()
        ratio = ours / theirs
        return f"{ours}: **{ratio:.2f}** ± {1.96 * ratio * (split / ours / theirs) ** 0.5:.2f}"

    def time_ratio(self, name: str, peer: str) -> str:
        """The ratio of total times, and the quartiles of the batches' ratios."""
        ours, theirs = np.array(self.seconds[name]), np.array(self.seconds[peer])
        low, high = np.quantile(ours / theirs, [0.25, 0.75])
        return f"**{ours.sum() / theirs.sum():.2f}** ({low:.2f}–{high:.2f})"

    def speed_up(self, name: str, peer: str, budget: float) -> str:
        """How many times slower a peer is, on as many of the first shots as the time allows."""
        decoder = named_decoders([peer])[peer].compile_decoder_for_dem(dem=self.model)
        start, shots = time.perf_counter(), 0
        while shots < BATCH and (not shots or time.perf_counter() - start < budget):
            decoder.decode_shots_bit_packed(
                bit_packed_detection_event_data=self.first[shots : shots + 1]
            )
            shots += 1
        ratio = (time.perf_counter() - start) / shots / np.mean(self.seconds[name])
        return f"{float(f'{ratio:.2g}'):,.0f} ({shots})"


def accuracy(title: str, tasks: Sequence[Task], errors: int, least_shots: int) -> None:
    ours = ("dilution", "dilution-accurate")
    print_header(
        title,
        "task",
        "shots",
        "peer's errors",
        *(f"`{n}`" for n in ours),
        "time: `dilution`",
        "time: accurate",
    )
    for task in tasks:
        peer = PLAIN if task.kind in ("unrotated X", "unrotated Z") else CORRELATED
        race = Race(task, [peer, *ours])
        while (
            race.errors(peer) < errors or race.shots < least_shots / max(task.distance / 9, 1) ** 2
        ):
            race.add_batch()
        times = (f"{np.sum(race.seconds[n]) / np.sum(race.seconds[peer]):.2f}" for n in ours)
        print_row(
            task,
            f"{race.shots:,}",
            race.errors(peer),
            *(race.error_ratio(n, peer) for n in ours),
            *times,
        )


def speed(
    title: str, tasks: Sequence[Task], name: str, seconds: float, slow: Sequence[str]
) -> None:
    columns = ["task", "shots", "errors: ours, peer", "µs: ours", "µs: peer", "ours / peer"]
    print_header(title, *columns, *(f"{peer} / ours (shots)" for peer in slow))
    for task in tasks:
        peer = CORRELATED if task.kind == "circuit" else PLAIN
        race, start = Race(task, [name, peer]), time.perf_counter()
        while race.shots < 2 * BATCH or time.perf_counter() - start < seconds:
            race.add_batch()
        print_row(
            task,
            f"{race.shots:,}",
            f"{race.errors(name)}, {race.errors(peer)}",
            *(figure(1e6 * np.mean(race.seconds[n])) for n in (name, peer)),
            race.time_ratio(name, peer),
            *(race.speed_up(name, other, seconds / 3) for other in slow),
        )


def main() -> None:
    suites = ["accuracy", "variety", "speed", "small", "paper"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=suites, default=suites)
    parser.add_argument("--quick", action="store_true", help="one task a suite, and few shots")
    parser.add_argument(
        "--no_slow_peers", action="store_true", help="skip BP-OSD and belief-matching"
    )
    args = parser.parse_args()
    part = slice(1 if args.quick else None)
    errors, shots, seconds = (30, 0, 0.1) if args.quick else (400, 100_000, 2.5)
    slow = () if args.no_slow_peers else SLOW
    print_machine()
    if "accuracy" in args.suites:
        accuracy("Accuracy", ACCURACY[part], errors, shots)
    if "variety" in args.suites:
        accuracy("Other models", VARIETY[part], errors, shots)
    if "speed" in args.suites:
        speed("Speed of `dilution`", SPEED[part], "dilution", seconds, slow)
    if "small" in args.suites:
        speed("Small codes at low noise", SMALL[part], "dilution", seconds, ())
    if "paper" in args.suites:
        speed("Speed of `dilution-paper`", PAPER[part], "dilution-paper", 2 * seconds, slow[:1])


if __name__ == "__main__":
    main()
