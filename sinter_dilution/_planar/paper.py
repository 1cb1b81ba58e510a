"""`dilution-paper`, whose ladder is just the stages of dilution."""

from collections.abc import Callable
from typing import Self

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder import Climb, Ladder, Request, build_inputs, label_of
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import set_bits
from sinter_dilution._lanes.calls import Call
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.watch import look
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._planar.passing import Published
from sinter_dilution._problem.problem import Problem


class PaperLadder(Ladder):
    members = 1

    def __init__(self, problem: Problem, lattice: Lattice, options: Options) -> None:
        self._problem, self._rule = problem, options.rule
        self._published = Published(problem.wiring, lattice, problem.table, options)
        self.iterations = self._published.iterations

    @classmethod
    def offer(cls, problem: Problem, options: Options, later: Callable[[], Ladder]) -> Self | None:
        if not options.published:
            return None
        if (lattice := lattice_of(problem)) is None:
            raise ValueError(
                "'dilution-paper' expected a planar surface code under code-capacity noise, but "
                f"got a model of {problem.num_detectors} detectors and {len(problem.weights)} "
                "faults that is no such lattice. Use the decoder 'dilution', which takes any model."
            )
        return cls(problem, lattice, options)

    def prepare(self, request: Request, shots: int) -> Climb:
        batch, weights = build_inputs(self._problem, request, shots)
        listed = np.zeros(self._problem.wiring.num_variables, np.int32)

        def decode(count: int, _: int) -> None:
            stages = self._published.run_stages(batch.syndromes[:count], weights.tables[:count])
            for state in stages:  # noqa: B007
                look()
            batch.corrections[:count], batch.members[:count] = state.corrections, 1
            batch.stages[:count], batch.sweeps[:count] = state.stage, state.iterations
            _find_labels(self._problem.wiring, state.corrections, listed, batch.labels)

        return Climb(batch, weights, Call.back(decode))

    def describe(self) -> dict[str, str]:
        counts = self.iterations
        return {
            "patterns": self._published.patterns if len(counts) > 1 else "none",
            "stages": f"{len(counts)}, of {', '.join(map(str, counts))} iterations",
            "rule": f"{self._rule} with memory {self._published.memory:g}",
        }

    def sequence(self, member: int) -> np.ndarray:
        return self._published.sequence

    def decisions(self, syndromes: np.ndarray, tables: np.ndarray) -> list[np.ndarray]:
        return [state.corrections.copy() for state in self._published.run_stages(syndromes, tables)]


@kernel
def _find_labels(wiring: Wiring, bits: np.ndarray, listed: np.ndarray, labels: np.ndarray) -> None:
    for shot in range(len(bits)):
        labels[shot] = label_of(wiring, set_bits(bits[shot], listed))
