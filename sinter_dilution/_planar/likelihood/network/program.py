"""Plans the order in which a lattice is summed.

Every error of a class is one correction times some stabilizers, so each stabilizer is a binary
*spin*. A *chain* of spins, of the two kinds in turns, crosses the patch from top to bottom. A
*gate* moves it over one qubit: one spin leaves the chain and the one across the qubit takes its
place. Two chains start from the left and from the right, and meet in the middle.

Spins beyond a boundary are *pinned*. Those of the *side* kind lie above and below the patch, and
pinning the lower ones to 1 applies a logical string. Those of the *end* kind lie to its left and
right, so flipping that kind in one half applies the other logical string.
"""

import numpy as np

from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.lattice.lattice import Lattice

FREE, PINNED, LOWER = range(3)
#: These name a gate's columns. `SWAPS` says that the moving spin applies Z, and `UP` that the gate
#: leaves the state's weight above it. From `MESSAGES` on, each of its three spins has three
#: messages.
PLACE, QUBIT, SWAPS, PIN, UP, MESSAGES = range(6)

Place = tuple[int, int]


class Half(Record):
    pins: np.ndarray  # Shape (spins,) says whether each spin starts as `FREE`, `PINNED` or `LOWER`.
    gates: np.ndarray  # Shape (gates, 14) lists the gates in the order in which they are applied.


class Program(Record):
    left: Half
    right: Half
    flips: np.ndarray  # Shape (spins,) marks the free spins of the end kind in the last chain.
    end_kind: int  # The kind of spin at the left and right ends is 0 for X, or 1 for Z.


class GaugeGraph:
    """Message 4q + j of qubit q goes to a check that sees its X flip (j < 2) or its Z flip.

    Two more rows stand for "surely no flip" and for "nothing is known".

    Attributes:
        others: Shape (4Q, 3) gives the other messages that go to each message's check.
    """

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, count = lattice, len(lattice.qubit_places)
        self.kinds = lattice.kinds
        self.sure, self.unknown = 4 * count, 4 * count + 1
        self.qubits = {(y, x): q for q, (y, x) in enumerate(lattice.qubit_places.tolist())}
        self._rotated = lattice.layout == "rotated"
        self._parity = int(lattice.qubit_sites[self.qubits[0, 0], 0])
        moves = (
            [(-1, -1), (-1, 1), (1, -1), (1, 1)]
            if self._rotated
            else [(-1, 0), (0, -1), (0, 1), (1, 0)]
        )
        self.at: dict[Place, list[int]] = {}
        for (y, x), qubit in self.qubits.items():
            slots = [4 * qubit + 2, 4 * qubit]
            for down, across in moves:
                place = y + down, x + across
                # A stabilizer that applies one kind of flip is the check that sees the other.
                kind = self.kind(place)
                if self.exists(place) and 1 - kind < lattice.kinds:
                    self.at.setdefault(place, []).append(slots[kind])
                slots[kind] += 1
        self.others = np.full((4 * count, 3), self.unknown, np.int32)
        for arriving in self.at.values():
            for message in arriving:
                self.others[message] = self.padded([m for m in arriving if m != message])

    def padded(self, messages: list[int]) -> list[int]:
        return (messages + [self.sure] * 3)[:3]

    def kind(self, place: Place) -> int:
        """Returns the flip that the stabilizer at a place applies: 0 for X and 1 for Z."""
        row = (place[0] + place[1]) // 2 if self._rotated else place[0]
        return 1 - (row + self._parity) % 2

    def exists(self, place: Place) -> bool:
        kind = self.kind(place)
        return 0 <= place[kind] <= 2 * self._lattice.distances[1 - kind] - 2


def build_program(lattice: Lattice, checks: GaugeGraph, end_kind: int) -> Program:
    """Plans both halves. The patch is upright if the end kind is Z, and transposed if X."""
    width, height = lattice.distances[:: 1 if end_kind else -1]
    if lattice.layout == "rotated":
        columns, middle = list(range(0, 2 * width, 2)), (width + 1) // 2
    else:
        columns, middle = list(range(2 * width - 1)), width
    halves = [_Chain(checks, end_kind, 2 * height - 2) for _ in range(2)]
    for chain, crossed, direction in zip(
        halves, (columns[:middle], columns[: middle - 1 : -1]), (1, -1), strict=True
    ):
        (chain.cross_rotated if lattice.layout == "rotated" else chain.cross_unrotated)(
            crossed, direction
        )
    last = halves[0]
    flips = [
        p is not None and last.kind(p) == end_kind and last.pin(p) == FREE for p in last.places
    ]
    return Program(halves[0].half(), halves[1].half(), indices(flips), end_kind)


class _Chain:
    """Records the gates of one half. A place of None is a spare spin, pinned as its kind is."""

    def __init__(self, checks: GaugeGraph, end_kind: int, bottom: int) -> None:
        self._checks, self._end_kind, self._bottom = checks, end_kind, bottom
        self.places: list[Place | None] = []
        self._pins: list[int] = []
        self._gates: list[list[int]] = []
        self._done: set[int] = set()

    def _upright(self, place: Place) -> Place:
        return place if self._end_kind else place[::-1]

    def kind(self, place: Place) -> int:
        return self._checks.kind(self._upright(place))

    def pin(self, place: Place) -> int:
        if self._checks.exists(self._upright(place)) and self.kind(place) < self._checks.kinds:
            return FREE
        return LOWER if self.kind(place) != self._end_kind and place[0] > self._bottom else PINNED

    def cross_unrotated(self, columns: list[int], direction: int) -> None:
        rows = range(-1, self._bottom + 2)
        self._start([(y, columns[0] - direction * (1 - y % 2)) for y in rows])
        for turn, x in enumerate(columns):
            for y in range(x % 2, self._bottom + 1, 2)[:: -1 if turn % 2 else 1]:
                self._gate(y + 1, (y, x + direction), (y, x))

    def cross_rotated(self, columns: list[int], direction: int) -> None:
        """Moves a chain that is a column of corners and one spin of the column before."""
        rows, down = range(-1, self._bottom + 2, 2), len(columns) % 2 == 1
        corners: list[Place | None] = [(y, columns[0] - direction) for y in rows]
        self._start([None, None, *corners, None] if down else [None, *corners, None, None])
        for x in columns:
            first = 1 if down else len(rows) + 1
            self._gate(first, (rows[0 if down else -1], x + direction), None)
            for k, y in enumerate(range(0, self._bottom + 1, 2)[:: 1 if down else -1], 1):
                self._gate(
                    first + (k if down else -k), (y + (1 if down else -1), x + direction), (y, x)
                )
            down = not down
        self._gate(len(rows) + 1, None, None)

    def _start(self, places: list[Place | None]) -> None:
        self.places = places
        self._pins = [self._pin_at(k) for k in range(len(places))]

    def _kind_at(self, position: int) -> int:
        """Returns the kind of the spin at a position, since kinds alternate along the chain."""
        k, place = next((k, place) for k, place in enumerate(self.places) if place is not None)
        return self.kind(place) ^ (k + position) % 2

    def _pin_at(self, position: int) -> int:
        if (place := self.places[position]) is not None:
            return self.pin(place)
        lower = 2 * position > len(self.places) and self._kind_at(position) != self._end_kind
        return LOWER if lower else PINNED

    def _gate(self, position: int, new: Place | None, qubit_place: Place | None) -> None:
        checks = self._checks
        self.places[position] = new
        qubit = -1 if qubit_place is None else checks.qubits[self._upright(qubit_place)]
        self._done.add(qubit)
        gate = [position, qubit, self._kind_at(position), self._pin_at(position), 0]
        for place in self.places[position - 1 : position + 2]:
            arriving = checks.at.get(self._upright(place), []) if place else []
            ahead = [message for message in arriving if message // 4 not in self._done]
            gate += checks.padded(ahead) if ahead else [checks.unknown] * 3
        self._gates.append(gate)

    def half(self) -> Half:
        gates = np.array(self._gates, np.int32)
        # Each gate leaves the weight where the next one will find it.
        gates[:-1, UP] = gates[1:, PLACE] < gates[:-1, PLACE]
        turned = np.flatnonzero(gates[:, UP])
        gates[turned, MESSAGES:] = (
            gates[turned, MESSAGES:].reshape(-1, 3, 3)[:, ::-1].reshape(-1, 9)
        )
        return Half(indices(self._pins), gates)
