"""Sums the logical strings that no event hints at, which the lightest rival does not stand for.

Where ancillas are random, each flip of such a string could be in any round. Strings of two flips
can then together be far likelier than the lightest string of one.
"""

import math

from sinter_dilution._general.basis.cycles import (
    COUNT,
    LABEL,
    LIVE,
    PRICE,
    START,
    Cycles,
    variables_of,
)
from sinter_dilution._graph.wiring import NAT, table_of
from sinter_dilution._ladder.pool import Pool
from sinter_dilution._lanes.jit import inlined, step


@inlined
def _odds_of(pool: Pool, cycles: Cycles, shot: int, cycle: int, saving: int) -> float:
    """A cycle's odds, alone or with the cycle of a partner of its own variable."""
    partners, own = pool.wiring.partners, cycles.items[cycles.cycles[cycle, START]]
    couplings = table_of(pool.tables, shot)[len(pool.wiring.labels) :]
    price = cycles.cycles[cycle, PRICE] - saving
    odds = math.exp(-max(price, 0) / NAT)
    for k in range(partners.starts[own], partners.starts[own + 1]):
        other = cycles.cycle_of[partners.values[k]]
        if (
            0 <= other < cycles.sizes[COUNT]
            and variables_of(cycles, other)[0] == partners.values[k]
        ):
            odds += math.exp(-max(price + cycles.cycles[other, PRICE] - couplings[k], 0) / NAT)
    return odds


@inlined
def _dearest(cycles: Cycles, cycle: int, cheap: int) -> int:
    """A cycle's dearest variable in the basis, or −1 if it takes out a flip that is not cheap."""
    found, most, least = -1, -cheap, 0
    for variable in variables_of(cycles, cycle)[1:]:
        found = variable if cycles.prices[variable] > most else found
        most, least = max(most, cycles.prices[variable]), min(least, cycles.prices[variable])
    return found if least > -cheap else -1


@step
def unseen_odds(pool: Pool, cycles: Cycles, shot: int, cheap: int) -> float:
    """The odds of the logical cycles that take only cheap flips out of a correction.

    Each variable of the basis counts with the odds of the cycles that could stand in for it.
    """
    total = 0.0
    for cycle in range(cycles.sizes[COUNT]):
        dearest = _dearest(cycles, cycle, cheap)
        if dearest >= 0 and not cycles.cycles[cycle, LABEL]:
            saving = 2 * max(cycles.prices[dearest], 0)
            cycles.odds[dearest] += _odds_of(pool, cycles, shot, cycle, saving)
    for cycle in range(cycles.sizes[COUNT]):
        if cycles.cycles[cycle, LABEL] and _dearest(cycles, cycle, cheap) >= 0:
            saving = 0
            for variable in variables_of(cycles, cycle)[1:]:
                gain = int(NAT * math.log(1 + cycles.odds[variable]))
                saving += min(gain, max(cycles.prices[variable], 0))
            total += _odds_of(pool, cycles, shot, cycle, saving)
    for variable in cycles.live[: cycles.sizes[LIVE]]:
        cycles.odds[variable] = 0.0
    return total
