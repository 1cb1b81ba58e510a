"""The basis of one shot and descent on its cycles, in plain Python."""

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


def descended(
    correction: set[int], cycles: dict[int, set[int]], weights: Sequence[int], labels: Sequence[int]
) -> set[int]:
    """Flips cycles with no label in turn while one lowers the weight, and pivots after each.

    Args:
        cycles: That of each variable outside the basis.
    """
    owners, loops, moved = list(cycles), list(cycles.values()), True
    while moved:
        moved = False
        for k in range(len(loops)):
            label = 0
            for variable in loops[k]:
                label ^= labels[variable]
            prices = {v: -weights[v] if v in correction else weights[v] for v in loops[k]}
            if sum(prices.values()) < 0 and not label:
                correction, moved = correction ^ loops[k], True
                owners[k] = min(prices, key=prices.__getitem__)
                loops = [
                    loop ^ loops[k] if j != k and owners[k] in loop else loop
                    for j, loop in enumerate(loops)
                ]
    return correction
