"""The probability of a whole logical class, by sum-product over the lattice's stabilizers.

Every error of a class is its lightest correction times some stabilizers. So each stabilizer is a
binary variable, and each qubit a factor on its two X and two Z stabilizers. Started at "none
applied", sum-product settles in a few passes, and its Bethe free energy counts the many near-best
errors that the lightest one stands for. Messages are odds of "applied".
"""

from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._kernel.bits import copy_row, to_masks
from sinter_dilution._kernel.jit import inlined, kernel, step
from sinter_dilution._kernel.reals import (
    WIDTH,
    choose,
    exponent,
    mantissa,
    read,
    real,
    real_rows,
    smaller,
    write,
)
from sinter_dilution._kernel.synthesis import CLASSES, Pool
from sinter_dilution._kernel.tables import Block

#: Messages are capped, so that a product of twelve of them fits a float32.
LOUDEST = 1000.0
#: Smaller odds do not fit a float32 once they are multiplied.
LEAST_ODDS = 1e-26


class Faces(NamedTuple):
    """The factor graph. Stabilizer f receives rows 4f to 4f + 3 of the messages.

    The last four rows stand for an absent stabilizer: only the first is written, and the others
    are zero, so it is never applied.
    """

    rows: np.ndarray  # (Q, 4): where each qubit sends its two X and its two Z messages
    edges: np.ndarray  # (Q, 2): the edges that give each qubit's X and Z flip, or E for none
    degrees: np.ndarray  # one a stabilizer
    both_kinds: bool
    passes: int


class Sums(NamedTuple):
    """Working memory: for one block of corrections, then for every slot of a pool."""

    messages: np.ndarray
    odds: np.ndarray  # three rows a qubit: X, Y and Z
    totals: np.ndarray
    slots: np.ndarray
    energies: np.ndarray
    labels: np.ndarray  # with the next two, a record of each class that a shot has weighed
    counts: np.ndarray
    means: np.ndarray


def build_sums(faces: Faces, shots: int) -> Sums:
    sums = Sums(
        messages=real_rows(4 * len(faces.degrees) + 4),
        odds=real_rows(3 * len(faces.rows)),
        totals=real_rows(4),
        slots=np.zeros(CLASSES * shots, np.int64),
        energies=np.zeros(CLASSES * shots),
        labels=np.zeros(CLASSES * shots, np.int64),
        counts=np.zeros(CLASSES * shots, np.int64),
        means=np.zeros(CLASSES * shots),
    )
    sums.messages[:-4] = 1
    return sums


@inlined
def _cavity(messages: np.ndarray, row: int) -> Any:
    """What a stabilizer tells a qubit: the product of the other qubits' messages."""
    return read(messages, row ^ 1) * read(messages, row ^ 2) * read(messages, row ^ 3)


@inlined
def _factor(faces: Faces, sums: Sums, flips: np.ndarray, qubit: int) -> tuple[Any, Any, Any, Any]:
    """The odds of a qubit's Pauli in the correction, and of that Pauli times X, Z and XZ."""
    x, z = flips[faces.edges[qubit, 0]], flips[faces.edges[qubit, 1]]
    p_x, p_y = read(sums.odds, 3 * qubit), read(sums.odds, 3 * qubit + 1)
    p_z = read(sums.odds, 3 * qubit + 2)
    a, b = choose(x, p_x, real(1)), choose(x, real(1), p_x)
    c, d = choose(x, p_y, p_z), choose(x, p_z, p_y)
    return choose(z, c, a), choose(z, d, b), choose(z, a, c), choose(z, b, d)


@inlined
def _send(
    messages: np.ndarray, rows: tuple[int, int], cavities: Any, kept: Any, flipped: Any
) -> None:
    """Sends to a qubit's two stabilizers of one kind. It flips if just one of them is applied."""
    first, second = cavities
    write(
        messages,
        rows[0],
        smaller((flipped + kept * second) / (kept + flipped * second), real(LOUDEST)),
    )
    write(
        messages,
        rows[1],
        smaller((flipped + kept * first) / (kept + flipped * first), real(LOUDEST)),
    )


@step
def _start(faces: Faces, sums: Sums, flips: np.ndarray) -> None:
    for qubit in range(len(faces.rows)):
        own, with_x, with_z, _ = _factor(faces, sums, flips, qubit)
        for kind in range(1 + faces.both_kinds):
            message = smaller((with_z if kind else with_x) / own, real(LOUDEST))
            write(sums.messages, faces.rows[qubit, 2 * kind], message)
            write(sums.messages, faces.rows[qubit, 2 * kind + 1], message)


@inlined
def _visit(faces: Faces, sums: Sums, flips: np.ndarray, qubit: int, sending: bool) -> Any:
    """Updates a qubit's messages, if asked to, and returns its factor summed over its cavities."""
    messages, rows = sums.messages, faces.rows
    own, with_x, with_z, with_both = _factor(faces, sums, flips, qubit)
    x_rows, z_rows = (rows[qubit, 0], rows[qubit, 1]), (rows[qubit, 2], rows[qubit, 3])
    a, b = _cavity(messages, x_rows[0]), _cavity(messages, x_rows[1])
    even, odd = real(1) + a * b, a + b
    kept, flipped = own, with_x
    if faces.both_kinds:
        c, d = _cavity(messages, z_rows[0]), _cavity(messages, z_rows[1])
        if sending:
            _send(
                messages, z_rows, (c, d), own * even + with_x * odd, with_z * even + with_both * odd
            )
        kept = own * (real(1) + c * d) + with_z * (c + d)
        flipped = with_x * (real(1) + c * d) + with_both * (c + d)
    if sending:
        _send(messages, x_rows, (a, b), kept, flipped)
    return kept * even + flipped * odd


@step
def _bethe(faces: Faces, sums: Sums, flips: np.ndarray) -> None:
    """Writes the products over qubits and over stabilizers, each as a mantissa and an exponent."""
    product, power = real(1), real(0)
    for qubit in range(len(faces.rows)):
        product = product * _visit(faces, sums, flips, qubit, False)
        product, power = mantissa(product), power + exponent(product)
    write(sums.totals, 0, product)
    write(sums.totals, 1, power)
    product, power = real(1), real(0)
    for face in range(len(faces.degrees)):
        total = real(1) + _cavity(sums.messages, 4 * face) * read(sums.messages, 4 * face)
        for _ in range(faces.degrees[face] - 1):
            product = product * total
        product, power = mantissa(product), power + exponent(product)
    write(sums.totals, 2, product)
    write(sums.totals, 3, power)


@step
def _free_energies(
    faces: Faces, sums: Sums, block: Block, odds: np.ndarray, bits: np.ndarray, slots: np.ndarray
) -> None:
    """Writes −log of the total odds of each given slot's class to `sums.energies`."""
    count, totals = len(faces.rows), sums.totals
    for first in range(0, len(slots), WIDTH):
        rows = slots[first : first + WIDTH]
        if len(odds) > 1:
            for lane in range(len(rows)):
                for k in range(3 * count):
                    sums.odds[k, lane] = odds[rows[lane] // CLASSES, k]
        elif first == 0:
            for k in range(3 * count):
                write(sums.odds, k, real(odds[0, k]))
        to_masks(bits, rows, block.decision, block.tile)
        _start(faces, sums, block.decision)
        for turn in range(faces.passes):
            for k in range(count):
                _visit(faces, sums, block.decision, count - 1 - k if turn % 2 else k, True)
        _bethe(faces, sums, block.decision)
        for lane in range(len(rows)):
            doublings = totals[3, lane] - totals[1, lane]
            ratio = np.float64(totals[2, lane]) / totals[0, lane]
            sums.energies[rows[lane]] = np.log(ratio) + np.log(2.0) * doublings


@inlined
def _remember(sums: Sums, first: int, label: int, excess: float) -> float:
    """Adds to the record of one class of a shot, and returns its mean."""
    entry = first
    for other in range(first, first + CLASSES):
        if sums.counts[other] and sums.labels[other] == label:
            sums.counts[other] += 1
            sums.means[other] += (excess - sums.means[other]) / sums.counts[other]
            return sums.means[other]
        if sums.counts[other] < sums.counts[entry]:
            entry = other
    sums.labels[entry], sums.counts[entry], sums.means[entry] = label, 1, excess
    return excess


@kernel
def weigh_classes(
    faces: Faces, sums: Sums, block: Block, odds: np.ndarray, pool: Pool, shots: np.ndarray
) -> None:
    """Where a shot has several classes within reach, gives each its excess of free energy.

    One estimate sees only the errors near one correction, and members keep moving that
    correction. So `sums.energies` gets the mean of all estimates so far.

    Args:
        odds: One shared row, or a row for each shot.
    """
    count = 0
    for shot in shots:
        first = CLASSES * shot
        for slot in range(first, first + CLASSES):
            sums.energies[slot] = np.inf
            if pool.weights[max(slot, first + 1)] < pool.weights[first] + pool.reach:
                sums.slots[count] = slot
                count += 1
    _free_energies(faces, sums, block, odds, pool.bits, sums.slots[:count])
    least = 0.0
    for slot in sums.slots[:count]:
        first = slot - slot % CLASSES
        if slot == first:
            least = np.inf
            for other in range(first, first + CLASSES):
                least = min(least, sums.energies[other])
        sums.energies[slot] = _remember(sums, first, pool.labels[slot], sums.energies[slot] - least)


@kernel
def choose_classes(energies: np.ndarray, pool: Pool, shots: np.ndarray, gaps: np.ndarray) -> None:
    """Puts each weighed shot's likeliest class first, and writes its gap."""
    for shot in shots:
        first = best = CLASSES * shot
        rival = np.inf
        for slot in range(first + 1, first + CLASSES):
            rival = min(rival, max(energies[slot], energies[best]))
            if energies[slot] < energies[best]:
                best = slot
        if rival < np.inf:
            gaps[shot] = rival - energies[best]
            pool.labels[first] = pool.labels[best]
            copy_row(pool.bits, best, pool.bits, first)
