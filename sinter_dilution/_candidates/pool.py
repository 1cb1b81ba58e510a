"""The corrections that are held for a batch of shots, and how a candidate is merged into them."""

import numpy as np

from sinter_dilution._candidates.pieces import Pieces, build_pieces, split
from sinter_dilution._candidates.pricing import Covers, build_covers, flip
from sinter_dilution._lanes.bits import copy, empty_sets, lowest_bit, set_bits, toggle_all
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import row
from sinter_dilution._model.wiring import NAT, Wiring, table_of

#: Classes held for each shot. Row `CLASSES * shot + k` of a pool is the shot's slot k.
CLASSES = 4
EMPTY = 2**60

_scratch = Scratch()


class Pool(Record):
    """The lightest known correction of a few classes, with each shot's lightest in its first slot.

    Make one with `Pool.of_size`.
    """

    bits: np.ndarray  # one bit set per slot, then an empty one and a spare one
    weights: np.ndarray  # true weights, relative to the shot's first candidate, or EMPTY
    labels: np.ndarray
    votes: np.ndarray  # the members whose own answer was in the class
    # The next five have one entry per shot.
    horizons: np.ndarray  # the least that a class which is not held seems to weigh more
    searched: np.ndarray  # the lightest weight when strings were last sought
    changed: np.ndarray  # the last member that changed the two lightest weights
    sums: np.ndarray  # the sum of those two weights after it
    proved: np.ndarray  # whether the first correction is known to be the lightest of all
    outer: Pieces
    inner: Pieces
    covers: Covers

    @staticmethod
    def of_size(shots: int, variables: int, detectors: int) -> "Pool":
        weights, labels, votes = np.zeros((3, CLASSES * shots), np.int64)
        horizons, searched, changed, sums, proved = np.zeros((5, shots), np.int64)
        by_shot = horizons, searched, changed, sums, proved
        outer, inner = (build_pieces(variables, detectors) for _ in range(2))
        bits, covers = empty_sets(CLASSES * shots + 2, variables), build_covers()
        return Pool(bits, weights, labels, votes, *by_shot, outer, inner, covers)

    def lightest_labels(self, count: int) -> np.ndarray:
        return self.labels[: CLASSES * count : CLASSES].copy()

    def gaps(self, shots: np.ndarray) -> np.ndarray:
        """How many nats more the second class weighs than the first, be it held or not."""
        rivals = self.weights[CLASSES * shots + 1] - self.weights[CLASSES * shots]
        gaps = np.maximum(np.minimum(rivals, self.horizons[shots]), 0)
        return np.where(gaps < EMPTY // 2, gaps / NAT, np.inf)

    def odds_against(self, labels: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """For the first shots, the odds of all other classes against the one with a label."""
        own = self.labels.reshape(-1, CLASSES)[: len(labels)] == labels[:, None]
        odds = np.exp(np.maximum(energies.min(axis=1, keepdims=True) - energies, -700))
        odds[np.isinf(energies)] = 0
        return (odds * ~own).sum(axis=1) / np.maximum((odds * own).sum(axis=1), 1e-300)


def weigh(wiring: Wiring, tables: np.ndarray, corrections: np.ndarray) -> np.ndarray:
    """The weight of each bit set, in nats."""
    totals, listed = np.zeros(len(corrections), np.int64), np.empty(len(wiring.labels), np.int32)
    _weigh(
        wiring, tables, np.array(corrections, order="C"), listed, _scratch.get(build_covers), totals
    )
    return totals / NAT


def label_rows(wiring: Wiring, corrections: np.ndarray) -> np.ndarray:
    labels = np.empty(len(corrections), np.int64)
    _label_rows(wiring, corrections, labels)
    return labels


@inlined
def clear(pool: Pool, shot: int) -> None:
    for slot in range(CLASSES * shot, CLASSES * shot + CLASSES):
        pool.weights[slot], pool.votes[slot] = EMPTY, 0
    pool.horizons[shot] = pool.searched[shot] = EMPTY
    pool.changed[shot] = pool.sums[shot] = pool.proved[shot] = 0


@inlined
def gap_of(pool: Pool, shot: int) -> int:
    """How much more the second class weighs than the first, be it held or not."""
    first = CLASSES * shot
    return min(pool.weights[first + 1] - pool.weights[first], pool.horizons[shot])


@inlined
def energy_of(pool: Pool, shot: int, slot: int) -> float:
    """A slot's weight in nats over the shot's first one, or infinity if it is empty."""
    weight = pool.weights[CLASSES * shot + slot]
    return (weight - pool.weights[CLASSES * shot]) / NAT if weight < EMPTY // 2 else np.inf


@inlined
def put_first(pool: Pool, shot: int, slot: int) -> None:
    """Copies one of a shot's slots to its first one, whatever they weigh."""
    copy(pool.bits[CLASSES * shot + slot], pool.bits[CLASSES * shot])
    pool.labels[CLASSES * shot] = pool.labels[CLASSES * shot + slot]


@step
def label_of(wiring: Wiring, bits: np.ndarray) -> int:
    label = 0
    for word in range(len(wiring.labelled)):
        rest = bits[word] & wiring.labelled[word]
        while rest:
            label ^= wiring.labels[64 * word + lowest_bit(rest)]
            rest &= rest - 1
    return label


@step
def _improve(
    wiring: Wiring, table: np.ndarray, pool: Pool, slot: int, pieces: Pieces, count: int
) -> None:
    """Takes each piece that keeps a slot's class and does not raise its weight."""
    for k in range(count):
        if pieces.labels[k] == 0:
            change = flip(wiring, table, pool.bits[slot], row(pieces.variables, k), pool.covers)
            if change > 0:
                toggle_all(pool.bits[slot], row(pieces.variables, k))
            else:
                pool.weights[slot] += change


@step
def _offer(wiring: Wiring, table: np.ndarray, pool: Pool, slot: int, k: int, reach: int) -> None:
    """Offers a slot's correction, with logical piece k flipped, to the class that it lands in."""
    spare, first = pool.bits[len(pool.bits) - 1], slot & -CLASSES
    copy(pool.bits[slot], spare)
    change = flip(wiring, table, spare, row(pool.outer.variables, k), pool.covers)
    weight, label = pool.weights[slot] + change, pool.labels[slot] ^ pool.outer.labels[k]
    target, held = -1, False
    for other in range(first, first + CLASSES):
        if pool.weights[other] != EMPTY and pool.labels[other] == label:
            target, held = other, True
            break
        if other != slot and (target < 0 or pool.weights[other] >= pool.weights[target]):
            target = other
    count = 0
    if held and weight < pool.weights[first] + reach:
        count = split(wiring, spare, pool.bits[target], False, pool.inner)
    if weight < pool.weights[target]:
        copy(spare, pool.bits[target])
        pool.weights[target], pool.labels[target] = weight, label
        pool.votes[target] *= held
    _improve(wiring, table, pool, target, pool.inner, count)


@step
def _swap(array: np.ndarray, a: int, b: int) -> None:
    array[a], array[b] = array[b], array[a]


@step
def promote(pool: Pool, first: int) -> None:
    """Sorts a shot's slots by weight."""
    for end in range(first + 1, first + CLASSES):
        slot = end
        while slot > first and pool.weights[slot] < pool.weights[slot - 1]:
            _swap(pool.weights, slot, slot - 1)
            _swap(pool.labels, slot, slot - 1)
            _swap(pool.votes, slot, slot - 1)
            upper, lower = pool.bits[slot - 1], pool.bits[slot]
            for word in range(len(upper)):
                upper[word], lower[word] = lower[word], upper[word]
            slot -= 1


@step
def absorb(
    wiring: Wiring, table: np.ndarray, pool: Pool, slot: int, count: int, reach: int
) -> None:
    """Tries each of the `count` pieces in `pool.outer` on a slot."""
    _improve(wiring, table, pool, slot, pool.outer, count)
    for k in range(count):
        if pool.outer.labels[k] != 0 and reach > 0:
            _offer(wiring, table, pool, slot, k, reach)
            # The next piece builds on this one if it was a gain, so many patches improve at once.
            if slot & (CLASSES - 1) == 0:
                promote(pool, slot)


@step
def merge(
    wiring: Wiring,
    table: np.ndarray,
    pool: Pool,
    shot: int,
    candidate: np.ndarray,
    coupled: bool,
    reach: int,
) -> None:
    """Merges a candidate into each class that is within `reach` of the lightest.

    With no reach, the shot keeps its first class.
    """
    first = CLASSES * shot
    if pool.weights[first] == EMPTY:
        copy(candidate, pool.bits[first])
        pool.weights[first], pool.labels[first] = 0, label_of(wiring, candidate)
        return
    # The lightest goes last, so that its offers meet classes that are already improved.
    for slot in range(first + CLASSES - 1, first - 1, -1):
        if slot == first or pool.weights[slot] < pool.weights[first] + reach:
            count = split(wiring, candidate, pool.bits[slot], coupled, pool.outer)
            absorb(wiring, table, pool, slot, count, reach)
    if reach > 0:
        promote(pool, first)


@step
def keep_changing(
    pool: Pool, shots: np.ndarray, member: int, gap: int, horizon: int, patience: int, thorough: int
) -> np.ndarray:
    """Moves the close shots to the front, unless `patience` members have changed nothing.

    A shot is close if it holds a rival within `gap`, or if its horizon is under `horizon`. To
    be `thorough`, every shot is close unless its correction is proved the lightest.
    """
    count = 0
    for shot in shots:
        best, rival = pool.weights[CLASSES * shot], pool.weights[CLASSES * shot + 1]
        # Neither weight can rise, so their sum shows any change.
        if best + rival != pool.sums[shot]:
            pool.sums[shot], pool.changed[shot] = best + rival, member
        close = rival - best < gap or pool.horizons[shot] < horizon or pool.proved[shot] < thorough
        if best == EMPTY or (close and member - pool.changed[shot] < patience):
            shots[count] = shot
            count += 1
    return shots[:count]


@kernel
def _weigh(
    wiring: Wiring,
    tables: np.ndarray,
    bits: np.ndarray,
    listed: np.ndarray,
    covers: Covers,
    totals: np.ndarray,
) -> None:
    for shot in range(len(bits)):
        variables = set_bits(bits[shot], listed)
        totals[shot] = -flip(wiring, table_of(tables, shot), bits[shot], variables, covers)


@kernel
def _label_rows(wiring: Wiring, bits: np.ndarray, labels: np.ndarray) -> None:
    for shot in range(len(bits)):
        labels[shot] = label_of(wiring, bits[shot])
