"""The engine of `dilution-paper`."""

import numpy as np

from sinter_dilution._candidates import label_rows
from sinter_dilution._decoder.engine import Batch, Report, Run, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.calls import Call
from sinter_dilution._lanes.watch import look
from sinter_dilution._model.weights import Weights
from sinter_dilution._planar.passing import Published


class PaperEngine:
    members = 1

    def __init__(self, problem: Problem, options: Options) -> None:
        if problem.lattice is None:
            raise ValueError(
                "'dilution-paper' expected a planar surface code under code-capacity noise, but "
                f"got a model of {problem.num_detectors} detectors and {len(problem.weights)} "
                "faults that is no such lattice. Use the decoder 'dilution', which takes any model."
            )
        self._wiring, self._rule = problem.wiring, options.rule
        self._published = Published(problem.wiring, problem.lattice, problem.table, options)
        self.iterations = self._published.iterations

    def prepare(self, batch: Batch, weights: Weights, wanted: Wanted) -> Run:
        progress = np.zeros((2, len(batch.labels)), np.int64)

        def decode(count: int, _: int) -> None:
            stages = self._published.run_stages(batch.syndromes[:count], weights.tables[:count])
            for state in stages:  # noqa: B007
                look()
            batch.corrections[:count], batch.members[:count] = state.corrections, 1
            batch.labels[:count] = label_rows(self._wiring, state.corrections)
            for column, values in zip(progress, state[2:], strict=True):
                column[:count] = values

        def report(count: int) -> Report:
            stage, iterations = progress[:, :count].copy()
            return Report(None, None, (stage, iterations))

        return Run(Call.back(decode), report)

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
