"""What a user may change about message passing."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked options. None means "chosen from the model"."""

    pattern: str | None = None
    rule: str = "min-sum"
    memory: float | None = None
    iterations: tuple[int, ...] | None = None
    stages: int | None = None
    dilute: bool = True
    spread: float | None = None
    seed: int = 0

    def schedule(self, default: list[int]) -> tuple[int, ...]:
        """The iterations of each stage. Without dilution, one stage gets them all."""
        counts = default
        if (given := self.iterations) is not None:
            counts = [int(given[min(stage, len(given) - 1)]) for stage in range(len(default))]
        return tuple(counts) if self.dilute else (sum(counts),)
