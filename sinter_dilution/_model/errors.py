"""The one kind of error that is more than a ValueError, and other errors in brief."""

from typing import Any


class WrongTypeError(TypeError, ValueError):
    """Bad input is always a ValueError, and scripts for PyMatching also expect a TypeError."""


def of_type(model: Any, kind: type) -> Any:
    if not isinstance(model, kind):
        raise WrongTypeError(f"Expected a stim.{kind.__name__}, but got {type(model).__name__}.")
    return model


def one_line(error: BaseException) -> str:
    """The first paragraph of an error's message, on one line."""
    paragraph = str(error).strip().split("\n\n")[0]
    return " ".join(paragraph.split()) or type(error).__name__
