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

from sinter_dilution._graph.weights import Weights
from sinter_dilution._ladder.batch import Batch, build_batch
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.calls import Call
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
    """

    gaps: bool = False
    gap_limit: float = math.inf
    details: bool = False
    one_shot: bool = False
    priors: bool = False
    screens: bool = False


class Climb(NamedTuple):
    """One thread's way up a ladder, for one request.

    Attributes:
        batch: The driver writes syndromes to its first rows, and reads the results from them.
        weights: With per-shot priors, the driver loads each shot's weights here first.
        run: Takes the number of rows in use, and decodes them.
    """

    batch: Batch
    weights: Weights
    run: Call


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
        keeps_corrections=request.details or is_listed or observables > 64,
        weighs_hidden=weighs_hidden,
    )
    if not request.priors:
        return batch, problem.usual
    tables = 0 if request.screens else shots
    return batch, own_weights(problem, tables, odds=reads_odds, faults=is_listed or has_hidden)
