"""What the pipeline asks of an engine, which runs the steps of one decoder in order."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sinter_dilution._model.weights import Weights


class Wanted(NamedTuple):
    """What an engine is asked for. Its predictions do not depend on `gaps` or `corrections`."""

    gaps: float  # the nats up to which gaps matter, or 0 for no gaps
    corrections: bool
    stopped: Callable[[], bool]  # whether the caller no longer waits for the answer


class Outcome(NamedTuple):
    """What an engine finds for a batch of shots. The arrays may be overwritten by its next run."""

    corrections: np.ndarray  # bit sets
    labels: np.ndarray
    members: np.ndarray
    gaps: np.ndarray | None = None
    #: False where the engine found the syndrome to be impossible.
    explained: np.ndarray | None = None
    #: (shots, 4), the labels of some classes, and their probabilities or NaN.
    classes: tuple[np.ndarray, np.ndarray] | None = None
    #: Each shot's convergence, last stage and iterations, if its members do not give them.
    progress: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None


class Engine(Protocol):
    #: The sweeps or iterations of one member, in each stage.
    iterations: tuple[int, ...]

    def run(self, syndromes: np.ndarray, weights: Weights, wanted: Wanted) -> Outcome:
        """Decodes bit sets, which it may overwrite."""

    def warm_up(self, *, own_priors: bool) -> None:
        """Compiles the kernels that only some shots reach."""

    def describe(self) -> dict[str, str]: ...
