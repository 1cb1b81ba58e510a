"""The list of all ladders, and the choice among them."""

import functools

from sinter_dilution._exact.ladder import ExactLadder
from sinter_dilution._general.ladder import GeneralLadder
from sinter_dilution._ladder import Ladder
from sinter_dilution._ladder.options import Options
from sinter_dilution._planar.ladder import PlanarLadder
from sinter_dilution._planar.paper import PaperLadder
from sinter_dilution._problem.problem import Problem

#: A problem gets the first of these that takes it. The last one takes any problem.
LADDERS: tuple[type[Ladder], ...] = (PaperLadder, ExactLadder, PlanarLadder, GeneralLadder)


def choose_ladder(problem: Problem, options: Options, first: int = 0) -> Ladder:
    later = functools.partial(choose_ladder, problem, options, first + 1)
    return LADDERS[first].offer(problem, options, later) or later()
