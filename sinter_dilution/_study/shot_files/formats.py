"""Tells from the start of a file that its shots are not laid out as they are said to be.

Nearly any bytes are valid b8 or ptb64, so each test asks for more than sampled bits give by chance.
"""

import re

import numpy as np

from sinter_dilution._model.texts import encoding_of

#: A format is judged by this many bytes at the start of a file.
START_BYTES = 2**16
TABLE = "a table of bits"
_BIT = r"""["']?([01](\.0*(e\+0+)?)?|true|false)["']?"""
#: Each kind of text has a pattern for its lines, and a number of characters that makes it sure.
TEXTS = {
    "01": ("[01]+", 7),
    "dets": (r"shot( +[DLM]\d+)*", 4),
    TABLE: (rf"(?i)[\[( ]*{_BIT}([,;\t ] *{_BIT})+[\]),; ]*", 12),
    "hits": (r"(0|[1-9]\d*)(,(0|[1-9]\d*))*", 12),
    "text": ("[ -~\t]+", 64),
}
# These are the signatures of NumPy, zip, gzip, HDF5, xz and zstd.
_PACKAGE = re.compile(rb"\x93NUMPY|PK\x03\x04|\x1f\x8b\x08.{15}|\x89HDF|\xfd7zXZ|\(\xb5/\xfd", re.S)
#: A sign counts if chance would give it less often than once in e to this power.
_EVIDENCE = 30


def plain_format(start: bytes, bits: int) -> str | None:
    """Names what a file plainly holds, if that is not b8 or ptb64."""
    if _PACKAGE.match(start):
        return "an archive or a NumPy file"
    lines = re.split("[\r\n]", start.decode(encoding_of(start), "replace"))
    # The last line says nothing if it is cut short or never ends, unless it fills the whole start.
    lines = lines[:-1] if (len(start) >= START_BYTES) != (len(lines) == 1) else lines
    filled = [line.strip(" \t") for line in lines if line.strip(" \t")]
    for name, (pattern, least) in TEXTS.items():
        rows = filled[1:] if name == TABLE else filled  # A table may have a header.
        if len("".join(rows)) >= least and all(re.fullmatch(pattern, row) for row in rows):
            return name
    # In r8, run lengths add up to whole shots. A run of n does so by chance once in n + 1 times.
    runs = np.frombuffer(start, np.uint8).astype(np.int64)
    ends = np.cumsum(runs + (runs != 255))
    closing = runs[(ends % (bits + 1) == 0) & (runs != 255)]
    is_sure = len(set(closing)) >= 6 and np.log(closing + 1).sum() >= 2 * _EVIDENCE
    return "r8" if is_sure and len(closing) == ends[-1] // (bits + 1) else None


def other_size(start: bytes, size: int, suspect: int) -> int | None:
    """The bytes in each b8 shot, if that is plainly not `size`.

    A shot ends in padding. Read at the wrong size, that falls on bits which other shots often set.
    Shots of several kinds may take turns, so of the multiples of `size` only `suspect` is tried.
    """
    if size > len(start):
        return None
    data = np.frombuffer(start, np.uint8, len(start) // size * size)
    shots = data.reshape(-1, size)
    # A shot that is repeated, as those made by hand often are, is no further evidence.
    distinct = len(np.unique(shots, axis=0))
    rates = np.unpackbits(shots[..., None], axis=2, bitorder="little").sum(axis=0) / max(
        len(shots), 1
    )
    for other in range(2, min(len(data) // _EVIDENCE, 8 * size) + 1):
        if other % size or other == suspect != size:
            last = np.arange(other - 1, len(data), other)
            expected = rates[last % size, int(data[last].max()).bit_length() :].sum()
            # Narrow shots repeat of themselves, so the likeliest size needs only some variety.
            counted = len(shots) if other == suspect and distinct >= 16 else distinct
            if expected * counted >= _EVIDENCE * len(shots):
                return other
    return None
