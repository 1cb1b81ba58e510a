"""What the names of folders say of their distances and rounds, and of which belong together."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._study.circuits.names import SPELLINGS, metadata_of, rounds_of

#: These words give a basis, or a patch's place or serial number, and so do not make another code.
_SAME_CODE = re.compile(r"(basis|b)?[xz]?|cent(er|re)|at|.*\d.*", re.IGNORECASE)
_ONLY_ROUNDS = re.compile(rf"({'|'.join(SPELLINGS['r'])})[=_ -]?\d+", re.IGNORECASE)
_DISTANCE = re.compile(rf"(?<![a-z])({'|'.join(SPELLINGS['d'])})[=_ -]?\d", re.IGNORECASE)


class Label(NamedTuple):
    """What is known of an experiment before its files are read.

    Attributes:
        name: The folder's name, after as many of its parents' as it takes to tell it apart.
        series: What it shares with the experiments on the same patch and basis.
        family: What it shares with those on the same code, at any distance.
    """

    name: str
    distance: int | None
    rounds: int | None
    series: str
    family: str


def label_folders(
    folders: Sequence[Path], distances: Sequence[int] | None, rounds: Sequence[int] | None
) -> list[Label]:
    """A list of distances or rounds overrides the names, and makes all folders one family."""
    ds, rs = _for_each("distances", distances, folders), _for_each("rounds", rounds, folders)
    labels = []
    for name, d, r in zip(_names(folders), ds, rs, strict=True):
        terms = {} if d and r else _terms(name)
        d, r = d or _whole(terms.get("d")), r or _whole(rounds_of(terms))
        if distances is not None or rounds is not None:
            terms = {}
        rest = {k: v for k, v in terms.items() if k.lower() not in ("d", *SPELLINGS["r"])}
        series = [str(v) if k == "name" else f"{k}={v}" for k, v in rest.items()]
        words = "_".join(value for value in rest.values() if isinstance(value, str)).split("_")
        family = [word for word in words if not _SAME_CODE.fullmatch(word)]
        family += [f"p={rest['p']}"] if "p" in rest else []
        labels.append(Label(name, d, r, " ".join(series), " ".join(family)))
    return labels


def _names(folders: Sequence[Path]) -> list[str]:
    paths = [Path(os.path.abspath(folder)).parts for folder in folders]
    depth = 1
    while len({parts[-depth:] for parts in paths}) < len(set(paths)):
        depth += 1
    return ["/".join(parts[-max(depth, _depth_of_distance(parts)) :]) for parts in paths]


def _depth_of_distance(parts: tuple[str, ...]) -> int:
    """A folder that is named for its rounds alone, as in d3/X/r10, has its distance above it."""
    if _ONLY_ROUNDS.fullmatch(parts[-1]):
        for depth, part in enumerate(reversed(parts[-3:]), 1):
            if _DISTANCE.search(part):
                return depth
    return 1


def _terms(name: str) -> dict[str, Any]:
    try:
        return metadata_of(f"{name.replace('/', ',')}.folder", needs="")
    except ValueError as error:
        cause = str(error).replace(".folder", "")
        raise ValueError(f"{cause} Or give --distances and --rounds.") from None


def _whole(value: float | None) -> int | None:
    return int(value) if value and value == int(value) else None


def _for_each(name: str, values: Any, folders: Sequence[Path]) -> Sequence[int | None]:
    if values is None:
        return [None] * len(folders)
    given = [check_integer(f"each of the {name}", value, 1) for value in _listed(values)]
    if len(given) not in (1, len(folders)):
        raise ValueError(
            f"Expected --{name} to have one number, or one for each of the {len(folders)} "
            f"folders, but got {len(given)}."
        )
    return given * (len(folders) // len(given))


def _listed(values: Any) -> list[Any]:
    return list(values) if hasattr(values, "__iter__") else [values]
