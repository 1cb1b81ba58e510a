"""Reads syndromes as PyMatching takes them: with boundary nodes, or with a column per round."""

from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._api.inputs import as_array, check_shots


class Nodes(NamedTuple):
    """Entry k of a syndrome is node k. It may end early, and its boundary nodes are ignored."""

    total: int
    boundary: tuple[int, ...] = ()
    rounds: int = 1

    @property
    def detectors(self) -> int:
        return self.total - len(self.boundary)

    @property
    def rows(self) -> int:
        """Counts the nodes that are compiled, which are all but the boundary nodes at the end."""
        rows, boundary = self.total, set(self.boundary)
        while rows - 1 in boundary:
            rows -= 1
        return rows

    def of_shots(self, shots: Any, *, packed: bool = False) -> np.ndarray:
        """Gives shots one entry for each compiled node. A wrong shape is left for a later error."""
        array = as_array(shots, packed)
        if not self.boundary or not array.ndim:
            return array
        rows, width = self.rows, array.shape[-1]
        if packed:
            fits = (self.detectors + 7) // 8 <= width <= (self.total + 7) // 8
            if not fits or array.dtype != np.uint8:
                return array
            if rows == self.detectors:
                return array[..., : (rows + 7) // 8]
            bits = np.unpackbits(array, axis=-1, count=self.total, bitorder="little")
            return np.packbits(self.of_shots(bits), axis=-1, bitorder="little")
        if not self.detectors <= width <= self.total:
            return array
        if rows == self.detectors:
            return array[..., :rows]
        found = np.zeros((*array.shape[:-1], self.total), array.dtype)
        found[..., :width] = array
        found[..., list(self.boundary)] = 0
        return found[..., :rows]

    def of_shot(self, syndrome: Any) -> np.ndarray:
        """Returns one shot as a checked vector. It may have come with shape (checks, rounds)."""
        array, count, rounds = as_array(syndrome), self.detectors, self.rounds
        if array.ndim == 2 and array.size == count:
            if rounds > 1 and array.shape[1] not in (1, rounds, count):
                raise ValueError(
                    f"Expected a syndrome of shape ({count // rounds}, {rounds}), with a "
                    f"column for each round, but got {array.shape}. Transpose it?"
                )
            array = array.T.ravel()
        return check_shots(self.of_shots(array), self.rows, packed=False, ndim=1)[0]
