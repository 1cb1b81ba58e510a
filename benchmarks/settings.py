"""What halving and doubling each setting of a preset does to errors and time, as a Markdown table.

A setting is scaled after the preset has chosen its value for the model, so a row holds for a
column of a table and for a formula alike.
"""

import argparse
import dataclasses
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import stim
from compare import OURS
from tasks import BATCH, Task, grid, print_header, print_machine, print_row, tasks_in

from sinter_dilution import Dilution
from sinter_dilution._general import ladder as general
from sinter_dilution._general.effort import Effort
from sinter_dilution._planar import ladder as planar
from sinter_dilution._planar.effort import PlanarEffort

#: No table in the docs has shots from this seed, nor any of these tasks.
SEED = 271828
LADDERS = {
    "general": (general, "general_effort", Effort),
    "planar": (planar, "planar_effort", PlanarEffort),
}
TASKS = {
    "general": [
        Task("memory", 5, 0.004),
        Task("memory", 7, 0.0015, 21),
        Task("memory", 11, 0.0075),
        Task("toric X", 20, 0.085),
        Task("colour memory", 7, 0.0025),
        Task("bicycle memory", 6, 0.004, 4),
        Task("SHYPS memory", 4, 0.002),
    ],
    "planar": [
        *grid(["rotated depolarizing"], [7, 15, 27], [0.13]),
        *grid(["unrotated depolarizing"], [11], [0.03, 0.15]),
        Task("rotated X", 21, 0.085),
    ],
}
#: These are no amounts of effort, or have no half or double.
FIXED = {"seed", "by_distance", "top_rank", "rivals_from"}


def scaled(choose: Callable[..., Any], name: str, factor: float) -> Callable[..., Any]:
    def changed(*args: Any, **keywords: Any) -> Any:
        effort = choose(*args, **keywords)
        value = getattr(effort, name)
        value = max(round(value * factor), min(value, 1)) if type(value) is int else value * factor
        # A factor on messages stays at most 1, so it is its distance from 1 that is scaled.
        value = 1 - (1 - effort.scaling) * factor if name == "scaling" else value
        return dataclasses.replace(effort, **{name: value})

    return changed


class Trial:
    """One task's shots, which are as many as the preset decodes in some seconds."""

    def __init__(self, task: Task, preset: str, seconds: float) -> None:
        self.model: stim.DetectorErrorModel = task.model()
        self.preset, self.usual = preset, Dilution(self.model, preset=preset)
        sampler, self.batches = self.model.compile_sampler(seed=SEED), []
        while seconds > 0:
            self.batches.append(sampler.sample(BATCH, bit_packed=True)[:2])
            seconds -= self.run(self.usual, *self.batches[-1])[1]

    @staticmethod
    def run(decoder: Dilution, events: np.ndarray, flips: np.ndarray) -> tuple[int, float]:
        start = time.process_time()
        found = decoder.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        return int((found != flips).any(axis=1).sum()), time.process_time() - start

    def compare(self) -> str:
        """A decoder that is compiled now and the usual one take turns on each batch."""
        decoders = Dilution(self.model, preset=self.preset), self.usual
        self.run(decoders[0], *self.batches[0])
        totals = np.sum([[self.run(d, *batch) for d in decoders] for batch in self.batches], axis=0)
        (errors, seconds), (usual_errors, usual_seconds) = totals
        return f"{errors - usual_errors:+.0f} of {usual_errors:.0f}, {seconds / usual_seconds:.2f}"


def rows(ladder: str, names: list[str], trials: list[Trial]) -> Iterator[list[str]]:
    module, function, _ = LADDERS[ladder]
    for name, factor in itertools.product(names, (0.5, 2)):
        with mock.patch.object(module, function, scaled(getattr(module, function), name, factor)):
            yield [name, f"× {factor}", *(trial.compare() for trial in trials)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ladder", choices=LADDERS, default="general")
    parser.add_argument("--preset", choices=OURS, default=OURS[0])
    parser.add_argument("--settings", nargs="+", help="default: all")
    parser.add_argument("--circuits", type=Path, help="a folder of .stim and .dem files to add")
    parser.add_argument("--tasks", type=int, help="takes only this many of the tasks")
    parser.add_argument("--seconds", type=float, default=1.5, help="per task, setting and factor")
    args = parser.parse_args()
    fields = [field.name for field in dataclasses.fields(LADDERS[args.ladder][2])]
    tasks = TASKS[args.ladder][: args.tasks] + (tasks_in(args.circuits) if args.circuits else [])
    trials = [Trial(task, args.preset, args.seconds) for task in tasks]
    print_machine()
    print_header("More errors, and time over the preset's", "setting", "factor", *map(str, tasks))
    for row in rows(args.ladder, args.settings or [n for n in fields if n not in FIXED], trials):
        print_row(*row)


if __name__ == "__main__":
    main()
