"""What the driver may ask of any ladder, and what a ladder may ask of any rung.

A *ladder* decodes a batch of shots. It is a list of *rungs*, from the cheapest to the most
thorough, and a shot leaves it at the first rung that leaves no doubt. `Ladder` is its contract.

A rung is a step or a `Call` that its ladder's kernel runs on a list of shots. Its contract is this.

- It gets each shot's syndrome from the `Batch`, and what earlier rungs found from the `Pool` and
  the `Doubts`. It touches no shot that is not in its list.
- It leaves in the pool a correction that gives the syndrome, or else the pool as it found it.
- It marks a shot as settled only with evidence of its own, and may always leave one in doubt.
- Its answer for a shot depends on no other shot, nor on the request.
- It weighs a shot by `table_of(pool.tables, shot)`, which is that shot's own table if it has
  priors or heralds. A rung that measured the model's weights when it was compiled must instead
  follow the shot's `Changes`, or be left out of a climb with priors.
"""

import abc
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from sinter_dilution._graph.weights import Weights
from sinter_dilution._ladder.batch import Batch, build_batch
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.calls import Call
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.loading import own_weights
from sinter_dilution._problem.problem import Problem

#: Class probabilities are given for up to this many observables.
MOST_INDEXED = 4


class Request(NamedTuple):
    """What a call asks for. No prediction depends on it.

    Attributes:
        gaps: Whether each shot's gap is wanted.
        gap_limit: A gap of more nats than this may be given as any lower bound that is too.
        details: Whether light corrections are wanted, and the other fields of a `DecodeResult`.
        one_shot: Whether the call is for a single shot.
        priors: Whether each shot has weights of its own.
        screens: Whether those are given only as lists of `Changes`, with no tables. The ladder then
            reports a shot as unexplained, or its gap as NaN, if that is not enough to settle it.
        commits: Whether each call decodes a part of a stream, and so needs its corrections.
    """

    gaps: bool = False
    gap_limit: float = math.inf
    details: bool = False
    one_shot: bool = False
    priors: bool = False
    screens: bool = False
    commits: bool = False


class Climb(NamedTuple):
    """One thread's way up a ladder, for one request.

    Attributes:
        batch: The driver writes syndromes to its first rows, and reads the results from them.
        weights: With per-shot priors, the driver loads each shot's weights here first.
        run: Takes the number of rows in use, and decodes them.
        aim: Takes a floor and a horizon, in the user's detectors. Until it is called again, shots
            have no events before the floor, and those from the horizon on are not known yet. The
            horizon is the end of the model, or that of one of the ladder's `checkpoints`.
    """

    batch: Batch
    weights: Weights
    run: Call
    aim: Callable[[int, int], None] = lambda floor, horizon: None


class Ladder(abc.ABC):
    """Decodes one problem. It is shared by threads, and may be pickled.

    Attributes:
        can_screen: Whether it takes a request that `screens`.
    """

    can_screen = False

    @classmethod
    @abc.abstractmethod
    def offer(
        cls, problem: Problem, options: Options, later: Callable[[], "Ladder"]
    ) -> Self | None:
        """Compiles the ladder, or returns None if it does not take this problem.

        Args:
            later: Compiles the ladder that the problem would get without this one.
        """

    @abc.abstractmethod
    def prepare(self, request: Request, shots: int) -> Climb:
        """Compiles the kernels that a request needs, and gives them memory for this many shots."""

    @abc.abstractmethod
    def describe(self) -> dict[str, str]:
        """Returns the lines of `Dilution.describe` on the ladder's rungs."""

    def checkpoints(self) -> np.ndarray:
        """The places at which a stream can commit, as sorted rows of a horizon and a commit.

        Once all detectors before the horizon have arrived, no later event changes the class of the
        variables that fire one before the commit. Without checkpoints a stream waits for its end.
        """
        return np.zeros((0, 2), np.int64)

    def is_open(self, changes: Changes, commit: int, horizon: int) -> np.ndarray:
        """Whether each shot's priors make a string cheap that leads from a commit to a horizon."""
        return np.ones(len(changes), np.bool_)


def build_inputs(
    problem: Problem,
    request: Request,
    shots: int,
    *,
    reads_odds: bool = False,
    weighs_hidden: bool = False,
) -> tuple[Batch, Weights]:
    """The batch and the weights of a `Climb`.

    Args:
        reads_odds: Whether a rung reads each shot's odds of the terms, and not only its table.
        weighs_hidden: Whether the ladder itself weighs the faults that fire no detector.
    """
    observables, is_listed = problem.num_observables, problem.listed is not None
    has_hidden = weighs_hidden and len(problem.columns.hidden.faults) > 0
    is_indexed = request.details and not is_listed and observables <= MOST_INDEXED
    batch = build_batch(
        shots,
        problem.num_detectors,
        problem.columns.count if has_hidden else problem.wiring.num_variables,
        classes=2**observables * is_indexed,
        keeps_corrections=request.details or request.commits or is_listed or observables > 64,
        weighs_hidden=weighs_hidden,
    )
    if not request.priors:
        return batch, problem.usual
    tables = 0 if request.screens else shots
    return batch, own_weights(problem, tables, odds=reads_odds, faults=is_listed or has_hidden)
