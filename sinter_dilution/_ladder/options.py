"""The options of a decoder, and the named sets of them."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from sinter_dilution._model.arguments import is_integer, is_number

PRESETS = ("dilution", "dilution-accurate", "dilution-paper")
RULES = ("min-sum", "sum-product")
PATTERNS = ("D_V", "D_H", "C_V", "C_H")
MOST_MEMBERS = 1024
MOST_STAGES = 16
MOST_ITERATIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Options:
    """A checked set of options. None means "chosen from the model"."""

    preset: str
    pattern: str | None = None
    rule: str = "min-sum"
    memory: float | None = None
    iterations: tuple[int, ...] | None = None
    stages: int | None = None
    dilute: bool = True
    spread: float | None = None
    seed: int = 0
    members: int | None = None
    stop_gap: float | None = None

    @property
    def published(self) -> bool:
        return self.preset == "dilution-paper"

    @property
    def needs_lattice(self) -> bool:
        return self.published or self.pattern is not None

    def schedule(self, default: list[int]) -> tuple[int, ...]:
        """The iterations of each stage. Without dilution, one stage gets them all."""
        counts = default
        if (given := self.iterations) is not None:
            counts = [int(given[min(stage, len(given) - 1)]) for stage in range(len(default))]
        return tuple(counts) if self.dilute else (sum(counts),)

    def require_gaps(self, argument: str) -> None:
        if self.published:
            raise ValueError(
                f"Expected no {argument} for 'dilution-paper', which finds no gap. "
                "Use preset='dilution'."
            )


_ENSEMBLE_ONLY = ("members", "stop_gap")


def _is_schedule(value: Any) -> bool:
    counts = value if isinstance(value, tuple | list | range) else [value]
    return 0 < len(counts) <= MOST_STAGES and all(is_integer(n, 1, MOST_ITERATIONS) for n in counts)


_CHECKS = {
    "pattern": (f"None or one of {PATTERNS}", lambda v: isinstance(v, str) and v in PATTERNS),
    "rule": (f"one of {RULES}", lambda v: isinstance(v, str) and v in RULES),
    "memory": ("a number from 0 to below 1", lambda v: is_number(v, 0, 1) and v < 1),
    "iterations": (
        f"an integer from 1 to {MOST_ITERATIONS}, or a list of up to {MOST_STAGES} of them",
        _is_schedule,
    ),
    "stages": (f"an integer from 1 to {MOST_STAGES}", lambda v: is_integer(v, 1, MOST_STAGES)),
    "dilute": ("True or False", lambda v: isinstance(v, bool)),
    "members": (f"an integer from 1 to {MOST_MEMBERS}", lambda v: is_integer(v, 1, MOST_MEMBERS)),
    "stop_gap": ("a number of at least 0", lambda v: is_number(v, 0, math.inf)),
    "spread": ("a number from 0 to 1", lambda v: is_number(v, 0, 1)),
    "seed": ("an integer of at least 0", lambda v: is_integer(v, 0, math.inf)),
}


def make_options(preset: str, changes: dict[str, Any]) -> Options:
    """Checks a user's options, and lays them over a preset. None keeps the preset's value."""
    if not isinstance(preset, str) or preset not in PRESETS:
        raise ValueError(f"Expected preset to be one of {PRESETS}, but got {preset!r}.")
    for name, value in changes.items():
        if name not in _CHECKS:
            raise ValueError(f"Expected options among {tuple(_CHECKS)}, but got {name!r}.")
        expected, accepts = _CHECKS[name]
        if value is not None and not accepts(value):
            raise ValueError(f"Expected {name} to be {expected}, but got {value!r}.")
    changes = {name: value for name, value in changes.items() if value is not None}
    if "iterations" in changes:
        counts = changes["iterations"]
        changes["iterations"] = (counts,) if isinstance(counts, numbers.Integral) else tuple(counts)
    options = Options(preset=preset, **changes)

    for name in _ENSEMBLE_ONLY:
        if options.published and name in changes:
            raise ValueError(
                f"Expected no {name} option for 'dilution-paper', which has no ensemble, but got "
                f"{name}={changes[name]!r}. Use preset='dilution'."
            )
    if options.rule != "min-sum" and not options.published:
        raise ValueError(
            f"Expected rule='min-sum' for {preset!r}, but got {options.rule!r}. "
            "Use preset='dilution-paper'."
        )
    return options
