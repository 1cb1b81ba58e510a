"""How hard each preset tries, and how a user's options change that."""

import dataclasses
import math
from typing import Any

import numpy as np

from sinter_dilution._general.effort import Effort
from sinter_dilution._graph.noise import CHEAP, Level
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder.options import MOST_MEMBERS, Options

#: The kinds of model that have a column each in the next tables. On a *quiet* graph, local pairing
#: leaves so few shots in doubt that more effort on them is nearly free. On a hypergraph beliefs are
#: poorer, so more members pay. On a *dense* one they are also too sure, so none is trusted alone.
QUIET, GRAPH, HYPERGRAPH, DENSE = range(4)

#: `Effort` gives the unit and the reason of each setting.
GENERAL: dict[str, dict[str, Any]] = {
    "dilution": {
        "pairing_gap": 3.0,
        "pairing_share": 0.15,
        "members": (10, 10, 32, 48),
        "first_sweeps": (5, 7, 8, 8),
        "sweeps": (7, 7, 8, 8),
        "short_members": (10, 10, 3, 3),
        "long_sweeps": (7, 7, 20, 20),
        "scaling": (0.92, 0.95, 0.83, 0.75),
        "spread": (0.15, 0.14, 0.14, 0.28),
        "belief_limit": (1.3, 1.05, 1.1, 1.5),
        "unobserved_share": (1.0, 0.6, 0.7, 1.0),
        "per_event": (6, 5, 6, 8),
        "stall": (4, 4, 14, 48),
        "rival_gap": 11.0,
        "surprise": (26.0, 12.0, 26.0, 24.0),
        "crowded_surprise": (26.0, 16.0, 8.0, 7.0),
        "packed_surprise": 7.0,
        "evidence": (0.7, 0.7, 0.7, 26.0),
        "far_surprise": (3.0, 4.0, 4.0, 4.0),
        "patience": 2,
        "entropy_gap": (1.75, 1.4, 1.4, 1.75),
        "entropy_limit": (2.0, 1.5, 1.5, 2.0),
    },
    "dilution-accurate": {
        "pairing_gap": 6.0,
        "pairing_share": 0.2,
        "members": (24, 24, 64, 64),
        "first_sweeps": 8,
        "sweeps": (8, 8, 10, 10),
        "short_members": (24, 24, 4, 4),
        "long_sweeps": (8, 8, 24, 24),
        "scaling": (0.92, 0.92, 0.8, 0.75),
        "spread": 0.18,
        "belief_limit": (1.6, 1.6, 1.7, 2.5),
        "unobserved_share": 1.0,
        "per_event": 8,
        "stall": MOST_MEMBERS,
        "rival_gap": 20.0,
        "surprise": (40.0, 36.0, 60.0, 60.0),
        "crowded_surprise": (40.0, 36.0, 20.0, 20.0),
        "packed_surprise": 20.0,
        "evidence": (8.0, 8.0, 10.0, 26.0),
        "far_surprise": 2.0,
        "patience": 6,
        "entropy_gap": 2.2,
        "entropy_limit": 2.5,
    },
}
#: A gap that is asked for gets a second search, with these changes. On a dense model the beliefs
#: rule out a close rival's variables as surely as any others, so nearly all of them are kept.
FOR_GAPS: dict[str, Any] = {
    "belief_limit": (2.2, 2.2, 2.2, 4.0),
    "unobserved_share": (0.7, 0.7, 0.7, 1.0),
    "per_event": 8,
    "stall": MOST_MEMBERS,
    "rival_gap": 24.0,
    "evidence": (12.0, 12.0, 30.0, 40.0),
    "entropy_gap": 12.0,
    "entropy_limit": 3.0,
}
#: If the search for a gap meets no rival, one member searches the whole window by distances.
FOR_FAR_RIVALS: dict[str, Any] = {
    "members": 1,
    "by_distance": True,
    "belief_limit": math.inf,
    "rival_gap": math.inf,
}
#: Surprise counts this many times more where neither a gap nor a second member is waited for.
WITHOUT_GAP = 1.75
#: A model takes the column of a hypergraph if a flip fires more detectors than this on average.
GRAPH_DEGREE = 2.2
#: Between these two mean degrees of a flip, settings move evenly to those of a dense model.
DENSE_DEGREES = (3.0, 3.3)
#: The parts of a fault echo one another's messages, so the degree is at least this share of a whole
#: fault's. The Ys of depolarizing noise, whose correlation messages are exact, then add nothing.
FAULT_SHARE = 0.75
#: On dense checks, sets of faults are looked up while all of one size take no more tries than this.
MOST_LOOKUPS = 2_000_000
#: Between these shares of detectors firing, the first member needs from half to all of its sweeps.
SPARSE = (0.045, 0.08)
#: At these shares `surprise`, `crowded_surprise` and `packed_surprise` apply. The last two are
#: where circuits and code capacity have their thresholds. Where most shots surprise, it means less.
CROWDED = (0.12, 0.18, 0.3)


def general_effort(options: Options, level: Level, *, is_quiet: bool = False) -> Effort:
    column = QUIET if is_quiet else GRAPH if level.degree < GRAPH_DEGREE else HYPERGRAPH
    settings = _toward_dense(GENERAL[options.preset], column, level)
    weights = settings["surprise"], *map(settings.pop, ("crowded_surprise", "packed_surprise"))
    settings["surprise"] = float(np.interp(level.density, CROWDED, weights))
    if column != QUIET:
        share = np.interp(level.density, SPARSE, (0.5, 1.0))
        settings["first_sweeps"] = math.ceil(share * settings["first_sweeps"] - 0.25)
    if options.iterations is not None:
        sweeps = sum(options.schedule([0] * (options.stages or len(options.iterations))))
        settings |= {"first_sweeps": sweeps, "sweeps": sweeps, "long_sweeps": sweeps}
    if options.stop_gap is not None:
        settings |= {"stop_gap": float(options.stop_gap), "surprise": 0.0, "evidence": 0.0}
        settings["stall"] = MOST_MEMBERS
        settings["rival_gap"] = max(settings["rival_gap"], 2.0 * options.stop_gap)
    if not options.dilute or options.stages == 1:
        settings["belief_limit"] = math.inf
    if options.members is not None:
        settings["stall"] = MOST_MEMBERS
    if options.memory is not None:
        settings["scaling"] = 1.0 - options.memory
    if options.spread is not None:
        settings["spread"] = float(options.spread)
    settings |= {"members": options.members or settings["members"], "seed": options.seed % 2**63}
    # Lookups are for dense checks, and would only be slow among the many parts of dense faults.
    lookups = int(np.interp(level.degree, DENSE_DEGREES, (0, MOST_LOOKUPS)))
    return Effort(**settings, lookups=lookups)


def matrix_effort(effort: Effort, options: Options, wiring: Wiring) -> Effort:
    """The settings for one check matrix whose corrections are the answer."""
    is_default = options.preset == "dilution"
    if wiring.has_joints:
        # A circuit's matrix has so many equally light corrections that waiting finds no better.
        return dataclasses.replace(effort, patience=int(is_default))
    if wiring.has_only_edges and is_default:
        # On a plain graph, surprise picks out the shots that another member can make lighter.
        return dataclasses.replace(effort, patience=0, surprise=WITHOUT_GAP * effort.surprise)
    return effort


def gap_efforts(
    effort: Effort, level: Level, *, is_graph: bool, has_erasures: bool, has_cheap: bool
) -> tuple[Effort, Effort]:
    changes = _toward_dense(FOR_GAPS, GRAPH if is_graph else HYPERGRAPH, level)
    if has_erasures:
        # A flip may then lie in any of so many places that a far heavier rival is just as likely.
        changes["entropy_gap"] = math.inf
    if has_erasures or has_cheap:
        changes["cheap_flip"] = CHEAP * level.typical
    wide = dataclasses.replace(effort, **changes)
    return wide, dataclasses.replace(wide, **FOR_FAR_RIVALS)


def _toward_dense(table: dict[str, Any], column: int, level: Level) -> dict[str, Any]:
    """A column's settings, each moved toward the dense column's as far as the model is dense."""
    settings, dense = _in_column(table, column), _in_column(table, DENSE)
    degree = max(level.degree, FAULT_SHARE * level.fault_degree)
    for name, value in settings.items() if degree > DENSE_DEGREES[0] else ():
        settings[name] = type(value)(np.interp(degree, DENSE_DEGREES, (value, dense[name])))
    return settings


def _in_column(table: dict[str, Any], column: int) -> dict[str, Any]:
    """A setting with a single value has it in every column."""
    return {name: row[column] if isinstance(row, tuple) else row for name, row in table.items()}
