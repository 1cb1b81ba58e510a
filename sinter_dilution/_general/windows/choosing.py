"""Chooses the windows of a model, for its own weights and for shots that bring theirs."""

import numpy as np

from sinter_dilution._general.basis import MOST_ELIMINATED, check_size
from sinter_dilution._general.windows import Part, Windows, is_thick, merged_slabs, with_cuts
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._model import limits
from sinter_dilution._problem.problem import Problem


def windows_of(problem: Problem, parts: list[Part]) -> Windows:
    """Those for shots that change no weight. Refuses a model with one that is too large."""
    (table,), observables = problem.quiet.tables, problem.graph.observables
    parts = [
        merged_slabs(problem.wiring, observables, table, problem.level.typical, part)
        for part in parts
    ]
    return _checked(problem.wiring, parts)


def widest_windows(wiring: Wiring, windows: Windows) -> Windows:
    """Those for shots with priors or heralds, which can make a string of any length cheap.

    Each part is one window, unless it is a hypergraph that is too large for that.
    """
    parts = []
    for part in windows.parts:
        sizes, slabs = np.diff(part.detectors), len(part.detectors) - 1
        if sizes.sum() <= _most_detectors(wiring):
            parts.append(with_cuts(part, [0]))
        else:
            each = max(MOST_ELIMINATED // 4 // int(sizes.max()), 1)
            parts.append(with_cuts(part, range(0, slabs - each + 1, each)))
    return _checked(wiring, parts)


def guard(wiring: Wiring, widest: Windows, tables: np.ndarray) -> Call:
    """A call that takes a number of shots, and refuses one for which even these are too short."""
    parts = [part for part in widest.parts if part.is_cut]

    def check(count: int, _: int) -> None:
        if not all(is_thick(wiring, table, part) for table in tables[:count] for part in parts):
            raise ValueError(
                f"Expected a window of at most {MOST_ELIMINATED:,} detectors to hold every likely "
                "string of a model that is no graph, but a shot's priors or heralds make a longer "
                "one nearly free. Use fewer rounds, or decode the model in parts."
            )

    return Call.back(check) if parts else NOTHING


def _most_detectors(wiring: Wiring) -> int:
    return limits.MOST_DETECTORS if wiring.has_only_edges else MOST_ELIMINATED


def _checked(wiring: Wiring, parts: list[Part]) -> Windows:
    windows = Windows(wiring, parts, _most_detectors(wiring))
    for whole, sliding in zip(windows.whole, windows.sliding, strict=True):
        for window in sliding or [whole]:
            check_size(window, edges=wiring.has_only_edges)
    return windows
