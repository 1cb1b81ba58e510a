"""Reads circuits and models from files, however an editor saved them."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import stim

from sinter_dilution._model import limits
from sinter_dilution._model.errors import one_line

T = TypeVar("T")

#: Names the codec of text that starts in ASCII: UTF-8, 16 or 32, with or without a mark.
encoding_of = json.detect_encoding

_TAG_OR_COMMENT = re.compile(r"\[[^\]\n]*|#.*")


def read_circuit(path: str | os.PathLike[str]) -> stim.Circuit:
    return _parse(path, stim.Circuit, "stim circuit")


def read_dem(path: str | os.PathLike[str]) -> stim.DetectorErrorModel:
    return _parse(path, stim.DetectorErrorModel, "detector error model")


def _parse(path: str | os.PathLike[str], parser: Callable[[str], T], kind: str) -> T:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}.") from None
    # Only comments and tags can leave ASCII, so a legacy code page does no harm.
    text = data.decode(encoding_of(data), "replace")
    if "\0" in text:
        raise ValueError(f"Expected {path} to be a {kind}, but it holds binary data.")
    text = text.replace("\ufeff", "").replace("\N{NO-BREAK SPACE}", " ").replace("\r", "\n")
    # Stim's parser recurses, and would crash the process on blocks that are nested deeply enough.
    if text.count("{") > limits.MOST_NESTING:
        braces = np.array(re.findall("[{}]", _TAG_OR_COMMENT.sub("", text)), str)
        limits.check_instructions(0, np.cumsum(np.where(braces == "{", 1, -1)).max(initial=0))
    try:
        return parser("\n".join(line.strip() for line in text.split("\n")) + "\n")
    except UnicodeDecodeError:
        cause = "it is truncated, or an instruction is not ASCII."
    except (ValueError, IndexError) as error:
        cause = one_line(error)[:300]
    raise ValueError(f"{path} is not a whole {kind}: {cause}")
