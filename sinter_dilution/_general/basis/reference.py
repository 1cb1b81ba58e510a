"""The basis of one shot in plain Python, by elimination on whole integers."""

from collections.abc import Sequence


def basis_in_order(
    columns: Sequence[int], order: Sequence[int], syndrome: int
) -> tuple[set[int] | None, list[set[int]]]:
    """Takes each variable that is no sum of earlier ones. Columns are masks of detectors.

    Returns:
        The variables of the basis that give the syndrome or None, and the cycle of each other one.
    """
    reduced: dict[int, tuple[int, set[int]]] = {}

    def reduce(mask: int, used: set[int]) -> tuple[int, set[int]]:
        while mask.bit_length() in reduced:
            other, its = reduced[mask.bit_length()]
            mask, used = mask ^ other, used ^ its
        return mask, used

    cycles = []
    for variable in order:
        mask, used = reduce(columns[variable], {variable})
        if mask:
            reduced[mask.bit_length()] = mask, used
        else:
            cycles.append(used)
    left, solution = reduce(syndrome, set())
    return None if left else solution, cycles
