"""The engine of `dilution-paper`."""

import numpy as np

from sinter_dilution._decoder.engine import Outcome, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._model.weights import Weights
from sinter_dilution._passing import Published
from sinter_dilution._synthesis import label_rows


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

    def run(self, syndromes: np.ndarray, weights: Weights, wanted: Wanted) -> Outcome:
        for state in self._published.run_stages(syndromes, weights.tables):  # noqa: B007
            if wanted.stopped():
                break
        return Outcome(
            corrections=state.corrections,
            labels=label_rows(self._wiring, state.corrections),
            members=np.ones(len(syndromes), np.int64),
            gaps=np.full(len(syndromes), np.nan),
            progress=(state.converged, state.stage, state.iterations),
        )

    def warm_up(self, *, own_priors: bool) -> None:
        """Every shot reaches every kernel, so none is left to compile."""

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
