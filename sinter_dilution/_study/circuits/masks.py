"""Sinter's postselection masks, from the predicates that its command line takes.

Sinter runs a predicate as any Python code. Here it may only compare and do arithmetic.
"""

import ast
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sinter_dilution._study.circuits.tasks import Source

#: This predicate is the meaning of sinter's --postselect_detectors_with_non_zero_4th_coord.
FOURTH_COORDINATE = "len(coords) > 3 and coords[3] != 0"

_FUNCTIONS = {function.__name__: function for function in (len, abs, int, min, max, sum, any, all)}
_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Load, ast.Call, ast.Subscript, ast.Slice),
    *(ast.Tuple, ast.List, ast.Set, ast.IfExp, ast.Compare, ast.cmpop, ast.BoolOp, ast.boolop),
    *(ast.UnaryOp, ast.unaryop, ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv),
    ast.Mod,
)


def with_masks(
    sources: Sequence[Source], detectors: str | None, observables: str | None
) -> list[Source]:
    """The sources, with the masks of the detectors and observables for which predicates hold."""
    masked = []
    for source in sources:
        if detectors is not None:
            places = sorted(source.noise.get_detector_coordinates().items())
            cases = [{"index": index, "coords": tuple(coords)} for index, coords in places]
            source = source._replace(postselected_detectors=_mask(detectors, source, cases))
        if observables is not None:
            cases = [{"index": index} for index in range(source.noise.num_observables)]
            source = source._replace(postselected_observables=_mask(observables, source, cases))
        masked.append(source)
    for text, kind in ((detectors, "detectors"), (observables, "observables")):
        masks = (getattr(source, f"postselected_{kind}") for source in masked)
        # Sinter's default predicate is False, so a script may well pass that.
        if text not in (None, "False") and all(mask is None for mask in masks):
            raise ValueError(f"Expected some {kind} to postselect, but none has {text}.")
    return masked


def _mask(text: str, source: Source, cases: list[dict[str, Any]]) -> np.ndarray | None:
    """A mask that selects nothing is None, as under sinter, so that tasks get sinter's ids."""
    holds, chosen = _predicate(text), []
    for case in cases:
        try:
            chosen.append(holds(case | {"metadata": source.metadata}))
        except (ArithmeticError, LookupError, NameError, TypeError, ValueError) as error:
            where = " and ".join(f"{name}={value}" for name, value in case.items())
            raise ValueError(
                f"The predicate {text!r} fails in {source.name} at {where} "
                f"({type(error).__name__}: {error})."
            ) from None
    return np.packbits(chosen, bitorder="little") if any(chosen) else None


def _predicate(text: str) -> Callable[[dict[str, Any]], bool]:
    try:
        tree = ast.parse(text.strip(), mode="eval")
    except SyntaxError as error:
        raise ValueError(f"The predicate {text!r} is not an expression: {error.msg}.") from None
    if not all(isinstance(node, _SYNTAX) for node in ast.walk(tree)):
        raise ValueError(
            "Expected a predicate of index, coords and metadata, with only comparisons, "
            f"arithmetic, subscripts and {', '.join(_FUNCTIONS)}, but got {text!r}."
        )
    code = compile(tree, "predicate", "eval")
    return lambda names: bool(eval(code, {"__builtins__": _FUNCTIONS}, names))
