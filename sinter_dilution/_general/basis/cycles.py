"""The cycles of a basis, and descent over them.

Each live variable that is not in the basis closes one *cycle*: a set of variables that flips no
detector. Flipping a cycle swaps its own variable into the basis and another one out, as in the
simplex method. The other cycles through that one are rewritten when they are next read.
"""

import numpy as np

from sinter_dilution._general.windows import Window
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder.pricing import Covers, flip
from sinter_dilution._lanes.bits import empty_sets, get, pick, toggle, toggle_all, unset
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import row

#: Added to the price of a variable that is not in the basis, so that a sum of prices shows it.
OUTSIDE = 2**46
#: Prices are clipped to this, which keeps their sums far below `OUTSIDE`.
DEAREST = 2**30
#: Descent stops after this many passes over the cycles.
MOST_PASSES = 12
#: There is room for cycles with this many variables in all, for each variable of the graph.
ITEMS_PER_VARIABLE = 16
#: Cycles run far along erased variables, so each 16 of those add an item for each variable, up to
#: this many.
MOST_ITEMS_PER_VARIABLE = 256

START, END, LABEL, PRICE = range(4)
LIVE, COUNT, USED, FLIPPED, LOGICAL = range(5)


class Cycles(Record):
    """Working memory for one shot."""

    live: np.ndarray  # The variables that dilution has kept.
    sizes: np.ndarray  # The counts of live variables, cycles, items, `flipped` and logical cycles.
    cycles: np.ndarray  # Each row is a cycle's range of `items`, its label and its price.
    items: np.ndarray  # The variables of each cycle, with the one that closed it first.
    cycle_of: np.ndarray  # The cycle that each live variable closes, or −1 for one in the basis.
    prices: np.ndarray  # What flipping each live variable seems to add to the weight.
    #: For each variable, the odds of the cycles that replace it, and 0 between uses.
    odds: np.ndarray
    flipped: np.ndarray  # A list of the correction's variables.
    #: The bit set of the correction's variables, which is empty between shots.
    correction: np.ndarray
    marks: np.ndarray  # A bit set of variables, which is empty between uses.


def build_cycles(variables: int, whole: int, erased: int) -> Cycles:
    """Makes room for a window of `variables`, in a graph of `whole` with `erased` ones."""
    items = min(ITEMS_PER_VARIABLE + erased // 16, MOST_ITEMS_PER_VARIABLE)
    return Cycles(
        live=np.zeros(variables, np.int32),
        sizes=np.zeros(5, np.int64),
        cycles=np.zeros((variables, 4), np.int64),
        items=np.zeros(items * variables + 1024, np.int32),
        cycle_of=np.zeros(whole, np.int32),
        prices=np.zeros(whole, np.int64),
        odds=np.zeros(whole),
        flipped=np.zeros(variables + 1, np.int32),
        correction=empty_sets(1, whole)[0],
        marks=empty_sets(1, whole)[0],
    )


@inlined
def has_room(window: Window, work: Cycles) -> bool:
    """Whether any new cycle fits, with a quarter of the room left for rewriting."""
    longest = min(window.end_detector - window.first_detector + 1, window.end - window.first)
    return work.sizes[USED] + longest <= 3 * (len(work.items) >> 2)


@inlined
def takes_cycles(window: Window, work: Cycles) -> bool:
    """The first logical cycle is taken even once the room is full, or a rival would be missed."""
    return has_room(window, work) or not work.sizes[LOGICAL]


@inlined
def add_cycle(window: Window, work: Cycles, end: int, label: int) -> bool:
    """Makes a cycle of the items from the last one's end up to `end`, and says if it was kept."""
    if not (label or has_room(window, work)):
        return False
    work.sizes[LOGICAL] += label != 0
    cycle, start = work.sizes[COUNT], work.sizes[USED]
    entry = work.cycles[cycle]
    entry[START], entry[END], entry[LABEL] = start, end, label
    work.cycle_of[work.items[start]] = cycle
    work.sizes[COUNT], work.sizes[USED] = cycle + 1, end
    return True


@step
def take_correction(work: Cycles, end: int) -> np.ndarray:
    """Empties the correction's bit set, and lists its variables before `end` in `flipped`."""
    count = 0
    for variable in work.live[: work.sizes[LIVE]]:
        work.flipped[count] = variable
        count += get(work.correction, variable)
    kept = 0
    for variable in work.flipped[:count]:
        unset(work.correction, variable)
        work.flipped[kept] = variable
        kept += variable < end
    work.sizes[FLIPPED] = kept
    return work.flipped[:kept]


@inlined
def variables_of(work: Cycles, cycle: int) -> np.ndarray:
    return work.items[work.cycles[cycle, START] : work.cycles[cycle, END]]


@step
def _set_prices(wiring: Wiring, table: np.ndarray, work: Cycles) -> None:
    """Prices each variable as if every flipped partner were free to share a fault with it."""
    prices, partners, count = work.prices, wiring.partners, 0
    couplings = table[len(wiring.labels) :]
    live = work.live[: work.sizes[LIVE]]
    for variable in live:
        prices[variable] = min(table[variable], DEAREST)
        work.flipped[count] = variable
        count += get(work.correction, variable)
    for variable in work.flipped[:count]:
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            other = partners.values[k]
            prices[other] = min(prices[other], max(table[other] - couplings[k], 0))
        for group in row(wiring.memberships, variable):
            missing = last = 0
            for other in wiring.groups[group]:
                is_missing = (other >= 0) & (1 - get(work.correction, max(other, 0)))
                missing, last = missing + is_missing, pick(is_missing > 0, other, last)
            if missing <= 1:
                other, coupling = (
                    last if missing else variable,
                    couplings[len(partners.values) + group],
                )
                prices[other] = min(prices[other], max(table[other] - coupling, 0))
    for variable in work.flipped[:count]:
        prices[variable] = -prices[variable]
    for cycle in range(work.sizes[COUNT]):
        prices[work.items[work.cycles[cycle, START]]] += OUTSIDE


@step
def _rewrite(work: Cycles, cycle: int) -> bool:
    """Replaces each variable of a cycle that has left the basis by the rest of its own cycle.

    That one was written later, so this ends. A cycle for which there is no room stays as it is.
    """
    items, marks, entry = work.items, work.marks, work.cycles[cycle]
    start = end = work.sizes[USED]
    label, source, place, fits = 0, cycle, start + 1, True
    while source >= 0 and fits:
        added = variables_of(work, source)
        fits = end + len(added) <= len(items)
        if fits:
            label ^= work.cycles[source, LABEL]
            for variable in added:
                toggle(marks, variable)
                items[end] = variable
                end += 1
        source = -1
        while source < 0 and place < end:
            if items[place] != items[start] and get(marks, items[place]):
                source = work.cycle_of[items[place]]
            place += 1
    kept = start
    for variable in items[start:end]:
        items[kept] = variable
        kept += get(marks, variable)
        unset(marks, variable)
    if fits:
        entry[START], entry[END], entry[LABEL], work.sizes[USED] = start, kept, label, kept
    return fits


@inlined
def _price(work: Cycles, cycle: int) -> int:
    total = -OUTSIDE
    for variable in variables_of(work, cycle):
        total += work.prices[variable]
    return total


@step
def pivot(work: Cycles, cycle: int) -> None:
    """Follows a flip of a cycle: its dearest variable leaves the basis."""
    variables, prices = variables_of(work, cycle), work.prices
    own, dearest = variables[0], 0
    prices[own] -= OUTSIDE
    for k in range(len(variables)):
        prices[variables[k]] = -prices[variables[k]]
        if prices[variables[k]] > prices[variables[dearest]]:
            dearest = k
    variables[0], variables[dearest] = variables[dearest], own
    work.cycle_of[own] = -1
    work.cycle_of[variables[0]] = cycle
    prices[variables[0]] += OUTSIDE


@step
def descend(wiring: Wiring, table: np.ndarray, work: Cycles, covers: Covers, keeps: bool) -> int:
    """Flips cycles while one lowers the true weight, and returns the change.

    Args:
        keeps: Leaves out the cycles that change the class.
    """
    total, count, has_joints = (
        0,
        work.sizes[COUNT],
        len(wiring.partners.values) + len(wiring.groups),
    )
    end = count
    for turn in range(MOST_PASSES if count else 0):
        # With no joints, each pivot leaves all prices right.
        if has_joints or not turn:
            _set_prices(wiring, table, work)
        cycle, last = 0, -1
        while cycle < end:
            entry, price = work.cycles[cycle], _price(work, cycle)
            if price > OUTSIDE // 2 and _rewrite(work, cycle):
                price = _price(work, cycle)
            entry[PRICE] = price
            if price < 0 and not (keeps and entry[LABEL]):
                variables = variables_of(work, cycle)
                entry[PRICE] = flip(wiring, table, work.correction, variables, covers)
                if entry[PRICE] < 0:
                    total, last, end = total + entry[PRICE], cycle, count
                    pivot(work, cycle)
                else:
                    toggle_all(work.correction, variables)
            cycle += 1
        if last < 0:
            break
        # The cycles after the last flip have been priced since, apart from its couplings.
        end = count if has_joints else last + 1
    return total


@step
def cheapest_logical(work: Cycles) -> int:
    """The cycle that changes the class at the least price after a descent, or −1."""
    best, least = -1, OUTSIDE // 2
    for cycle in range(work.sizes[COUNT]):
        if work.cycles[cycle, LABEL] and work.cycles[cycle, PRICE] < least:
            best, least = cycle, work.cycles[cycle, PRICE]
    return best
