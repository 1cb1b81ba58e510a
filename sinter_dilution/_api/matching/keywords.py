"""Sorts keywords into our options, PyMatching's arguments for a matrix, and unknown ones."""

from collections.abc import Iterable
from typing import Any

from sinter_dilution._ladder.options import make_options

#: Every constructor of `Dilution` takes these options, beside `preset`.
OPTIONS = (
    *("pattern", "rule", "memory", "iterations", "stages", "dilute"),
    *("members", "stop_gap", "spread", "seed"),
)
#: This maps PyMatching's older names of arguments to their present ones.
ALIASES = {
    "H": "check_matrix",
    "spacelike_weights": "weights",
    "measurement_error_probability": "measurement_error_probabilities",
}
#: `Dilution(...)` takes these arguments for a check matrix by keyword only.
MATRIX_KEYWORDS = (
    *ALIASES,
    "z_check_matrix",
    "faults_matrix",
    "merge_strategy",
    "use_virtual_boundary_node",
)


def take(keywords: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Moves the keywords with these names out, and returns them."""
    return {name: keywords.pop(name) for name in names if name in keywords}


def take_unknown(keywords: dict[str, Any]) -> dict[str, Any]:
    """Moves out the keywords that not every constructor takes, and returns them."""
    known = (*OPTIONS, "preset", "enable_correlations")
    return take(keywords, [name for name in keywords if name not in known])


def only_known(keywords: dict[str, Any]) -> dict[str, Any]:
    """Refuses an unknown keyword, for the constructors in which PyMatching refuses it too."""
    make_options("dilution", take_unknown(keywords))
    return keywords


def under_either_name(values: tuple[Any, ...], older: dict[str, Any]) -> list[Any]:
    """Returns the value of each argument in `ALIASES`, whichever name it was given under."""
    for (alias, name), value in zip(ALIASES.items(), values, strict=True):
        if value is not None and older.get(alias) is not None:
            raise ValueError(f"Expected {name} or {alias}, its older name, but got both.")
    return [older.get(a) if v is None else v for a, v in zip(ALIASES, values, strict=True)]
