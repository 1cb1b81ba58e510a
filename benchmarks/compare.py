"""Errors and time of our decoders beside their peers, as Markdown tables and rows of a CSV."""

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import stim
from race import SLOW, Race, Result
from tasks import UNEVEN, Task, figure, grid, print_header, print_machine, print_row, tasks_in

from sinter_dilution import Dilution
from sinter_dilution._study.decoders.peers import is_missing, named_decoders

OURS = ("dilution", "dilution-accurate")
PLAIN, CORRELATED = "pymatching", "pymatching-correlated"
PLANAR = ["unrotated depolarizing", "rotated depolarizing"]
#: Under code-capacity noise, BP-OSD is slower but more accurate with both bases.
BPOSD = ("bposd", "bposd-one-basis")
HYPERGRAPH = ("tesseract", "bplsd-one-basis")

# Each suite has its tasks, and the peers to measure against.
SUITES: dict[str, list[tuple[list[Task], tuple[str, ...]]]] = {
    "planar": [
        (grid(PLANAR, [9, 17, 33], [0.1, 0.14]), (CORRELATED, PLAIN)),
        (grid(["unrotated X"], [17, 33], [0.09]), (PLAIN,)),
        ([Task("xzzx biased", 9, 0.2), Task("unrotated biased", 9, 0.08)], (CORRELATED,)),
        ([Task(PLANAR[0], 17, 0.12)], (CORRELATED, PLAIN, *BPOSD)),
    ],
    "small": [(grid(PLANAR, [3, 5, 7, 9], [0.005, 0.02]), (PLAIN,))],
    "toric": [
        (grid(["toric X"], [16, 32], [0.09]), (PLAIN,)),
        ([Task("toric depolarizing", 9, 0.1)], (CORRELATED,)),
    ],
    "memory": [
        (grid(["memory"], [7, 13, 21], [0.008]), (CORRELATED,)),
        ([Task("memory", 7, 0.005), Task("memory", 15, 0.009)], (CORRELATED,)),
        ([Task("memory", 9, 0.009)], (CORRELATED, PLAIN, "belief-matching")),
        ([Task("memory", 5, 0.002, 300), Task("memory", 5, 0.005, patches=10)], (CORRELATED,)),
        ([Task("phenomenological", 9, 0.03), Task("YY memory", 7, 0.005)], (CORRELATED,)),
        (grid(["planted"], [7, 13], [0.001]), (CORRELATED,)),
    ],
    "quiet": [
        (grid(["memory"], [5, 9, 13, 25], [0.001]), (PLAIN, CORRELATED)),
        ([Task("memory", 17, 0.0005), Task("unrotated memory", 11, 0.001)], (PLAIN,)),
        ([Task("memory", 13, 0.003), Task("memory", 7, 0.001, 700)], (PLAIN,)),
    ],
    "uneven": [([Task(kind, 7, 0.002, 40) for kind in UNEVEN], (CORRELATED,))],
    "dense": [
        ([Task("SHYPS memory", 4, 0.0015), Task("SHYPS memory", 8, 0.0025, 6)], HYPERGRAPH),
    ],
    "hypergraphs": [
        ([Task("colour memory", 5, 0.003)], ("chromobius", "tesseract")),
        ([Task("colour memory", 9, 0.002), Task("colour depolarizing", 11, 0.1)], ("chromobius",)),
        ([Task("bicycle memory", 6, 0.005, 3)], ("bposd-one-basis", *HYPERGRAPH)),
        ([Task("bicycle depolarizing", 12, 0.09)], (*BPOSD, "bplsd-one-basis")),
    ],
}


def peers_for(model: stim.DetectorErrorModel) -> tuple[str, ...]:
    """The decoders that a model's users would pick."""
    if "hypergraph" not in Dilution(model).describe():
        return CORRELATED, PLAIN
    try:
        named_decoders(["chromobius"])["chromobius"].compile_decoder_for_dem(dem=model)
    except ValueError:
        return (CORRELATED,) if "^" in str(model) else HYPERGRAPH
    return "chromobius", "tesseract"


def run(task: Task, peers: tuple[str, ...], seconds: float, errors: int) -> Iterator[Result]:
    model = task.model()
    peers = peers or peers_for(model)
    for name in filter(is_missing, peers):
        print(f"Skipping {name}, which is not installed.", file=sys.stderr)
    if peers := tuple(name for name in peers if not is_missing(name)):
        budgets = {name: seconds * (6 if name in SLOW else 1) for name in peers}
        budgets = {OURS[0]: seconds, OURS[1]: 2 * seconds} | budgets
        race = Race(task, model, budgets, errors)
        yield from (race.result(name, peer) for peer in peers for name in OURS if name != peer)


def print_result(result: Result) -> None:
    ratio, margin = result.error_ratio
    print_row(
        *result[:3],
        f"{result.shots:,}",
        f"{result.errors}, {result.peer_errors}",
        f"{ratio:.2f} ± {margin:.2f}" if ratio > 0 else "",
        figure(result.microseconds),
        f"{result.time_ratio:.2g}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="*", choices=SUITES, default=list(SUITES))
    parser.add_argument("--circuits", type=Path, help="a folder of .stim and .dem files to add")
    parser.add_argument("--peers", nargs="+", default=(), help="in place of each task's own")
    parser.add_argument("--csv", type=Path, help="a file to append the counts to")
    parser.add_argument("--seconds", type=float, default=4, help="per task, for a fast decoder")
    parser.add_argument("--errors", type=int, default=2000, help="of ours, at which a task ends")
    parser.add_argument("--quick", action="store_true", help="one task per suite, and few shots")
    args = parser.parse_args()
    part, seconds = (slice(1), 0.01) if args.quick else (slice(None), args.seconds)
    suites = {name: SUITES[name] for name in args.suites}
    if args.circuits:
        suites["files"] = [(tasks_in(args.circuits), ())]
    print_machine()
    for suite, groups in suites.items():
        columns = "shots", "errors: ours, peer's", "error ratio", "µs per shot", "time ratio"
        print_header(suite, "task", "decoder", "peer", *columns)
        for tasks, own in groups[part]:
            peers = tuple(args.peers) or own
            for result in (r for t in tasks[part] for r in run(t, peers, seconds, args.errors)):
                print_result(result)
                if args.csv:
                    with args.csv.open("a", newline="", encoding="utf-8") as file:
                        header = [("suite", *Result._fields)] * (file.tell() == 0)
                        csv.writer(file, lineterminator="\n").writerows([*header, (suite, *result)])


if __name__ == "__main__":
    main()
