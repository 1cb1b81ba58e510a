"""Gaussian elimination over GF(2), for the small systems that compiling meets."""


class Echelon:
    """Independent vectors, as the bits of Python integers, no two with the same lowest bit.

    Attributes:
        rows: The vector that has each *pivot* as its lowest bit, in the order that they came.
    """

    def __init__(self) -> None:
        self.rows: dict[int, int] = {}

    def add(self, vector: int, width: float = float("inf")) -> int:
        """Reduces a vector by the rows, and makes what is left a row unless it is zero.

        Args:
            width: Bits from this place on are only carried along, and never become pivots.

        Returns:
            The carried bits of a vector that was a sum of rows, and otherwise 0.
        """
        while (pivot := (vector & -vector).bit_length() - 1) in self.rows:
            vector ^= self.rows[pivot]
        if not 0 <= pivot < width:
            return vector
        self.rows[pivot] = vector
        return 0
