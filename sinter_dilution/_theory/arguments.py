"""Argument checks that the theory functions share."""

import numbers


def require_integer(name: str, value: object, least: int, most: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not least <= int(value) <= most
    ):
        raise ValueError(
            f"Expected {name} to be an integer from {least} to {most}, but got {value!r}."
        )


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Expected {name} to be one of {choices}, but got {value!r}.")
