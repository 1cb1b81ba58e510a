"""Reads shots that are too long to hold, each a piece at a time."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from sinter_dilution._study.shot_files.formats import START_BYTES, plain_format
from sinter_dilution._model.texts import encoding_of

#: The formats in which a shot's bits follow one another.
IN_ORDER = ("b8", "01")
#: The bits in one piece.
PIECE = 2**20


def read_pieces(file: Any, *, name: str, format: str, bits: int) -> Iterator[np.ndarray]:
    """Yields the bits of one shot after another. No piece has bits of two shots."""
    whole = io.BufferedReader(file, START_BYTES)
    text = io.TextIOWrapper(whole, encoding_of(whole.peek()), "replace") if format == "01" else None
    shot = done = 0

    def refusal(cause: str) -> ValueError:
        return ValueError(
            f"Expected {name} to hold {format} shots of {bits:,} bits, but shot {shot} {cause}. "
            "Check --in_format, and that the shots are this model's."
        )

    if not text and (found := plain_format(whole.peek(), bits)):
        raise refusal(f"is {found}")
    while True:
        count = min(PIECE, bits - done)
        if text:
            line = text.readline(count)
            if not done and line.isspace():
                continue
            piece = np.frombuffer(line.rstrip("\n").encode(), np.uint8) - ord("0")
            is_wrong = (piece > 1).any() or (done + count == bits and text.readline(1024).strip())
        else:
            piece = np.unpackbits(
                np.frombuffer(whole.read(-(-count // 8)), np.uint8), bitorder="little"
            )
            piece, is_wrong = piece[:count], piece[count:].any()
        if not len(piece) and not done:
            return
        if is_wrong:
            raise refusal("is longer, or is not in that format")
        if len(piece) < count:
            raise refusal(f"ends after {done + len(piece):,}")
        yield piece
        shot, done = (shot, done + count) if done + count < bits else (shot + 1, 0)
