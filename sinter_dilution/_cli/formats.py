"""Tells when the start of a file is plainly not in the format that it is read as.

Nearly any bytes are valid b8 or ptb64, so each test asks for more than sampled bits give by chance.
"""

import re
import zlib

import numpy as np

from sinter_dilution._model.texts import encoding_of

_SIGNATURES = {
    b"\x93NUMPY": "a NumPy file",
    b"PK\x03\x04": "a zip or npz archive",
    b"\x89HDF\r\n\x1a\n": "an HDF5 file",
    b"\xfd7zXZ\x00": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}
_DETS = re.compile(r"shot( +[DLM][0-9]+)*")
_HITS = re.compile(r"(0|[1-9][0-9]{0,7})(,(0|[1-9][0-9]{0,7}))*")
_BIT = r"""["']?([01](\.0*(e\+0+)?)?|true|false)["']?"""
_TABLE_ROW = re.compile(rf"[\[( ]*{_BIT}([,;\t ] *{_BIT})+[\]),; ]*", re.IGNORECASE)
TABLE = "a table of bits"


def start_size(bits: int) -> int:
    """The bytes to look at: enough for a line of text in any encoding."""
    return 2**15 + 4 * bits


def other_format(start: bytes, *, format: str, bits: int) -> str | None:
    """Names what a file of `bits` bits per shot holds, if that is plainly not `format`.

    Args:
        start: The file's first `start_size(bits)` bytes, or all of a shorter file.
        format: One of stim's. A text format checks itself, so ask only once reading has failed.
        bits: The detectors and observables in each shot.
    """
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if _is_gzip(start):
        return "a gzip archive"
    text = start.decode(encoding_of(start), "replace")
    lines = re.split(r"\r\n|\r|\n", text)
    if len(start) == start_size(bits) and len(lines) > 1:
        lines.pop()  # It is cut short.
    if found := _shot_text([line.strip(" \t") for line in lines], bits):
        return None if found == format else found
    if format == "r8":
        return None  # Its run lengths are often printable, and reading it checks their sums.
    if len(text) >= 64 and len(lines) > 1 and _is_varied_text(text):
        return "text" if format in ("b8", "ptb64") else None
    return "r8" if _is_r8(start, bits) else None


def has_other_width(start: bytes, *, bits: int, other_bits: int) -> bool:
    """Whether b8 data plainly has `other_bits` per shot, which take another number of bytes.

    Such shots end in padding. Read at the wrong width, it falls on bits that other shots often set.
    """
    size, other_size = (bits + 7) // 8, (other_bits + 7) // 8
    if size in (0, other_size) or not other_size or len(start) < size:
        return False
    data = np.frombuffer(start, np.uint8, len(start) // size * size)
    shots = np.unpackbits(data, bitorder="little").reshape(-1, 8 * size)
    padding = (np.arange(shots.size) % (8 * other_size) >= other_bits).reshape(shots.shape)
    # A shot that is repeated, or made by hand, is no evidence of how often a bit is set.
    varied = len(np.unique(shots, axis=0)) >= 16
    return varied and not shots[padding].any() and padding.sum(axis=0) @ shots.mean(axis=0) >= 40


def _shot_text(lines: list[str], bits: int) -> str | None:
    filled = [line for line in lines if line]
    characters = len("".join(filled))
    if filled and all(map(_DETS.fullmatch, filled)):
        return "dets"
    if characters >= 12 and _is_table(filled):
        return TABLE
    widths = set(map(len, filled))
    if len(widths) == 1 and not "".join(filled).strip("01"):
        fits = widths == {bits} and characters + len(filled) >= 8
        varied = len(lines) > 1 and characters >= 32 and set("".join(filled)) == {"0", "1"}
        if fits or varied:
            return "01"
    if characters >= 12 and len(set(filled)) > 1 and all(map(_HITS.fullmatch, filled)):
        return "hits"
    return None


def _is_table(lines: list[str]) -> bool:
    """Whether the lines are bits with separators, perhaps under a header."""
    rows = lines[1:] or lines
    # The line 0,1 is also a shot in the format hits.
    return set(rows) != {"0,1"} and all(map(_TABLE_ROW.fullmatch, rows))


def _is_varied_text(text: str) -> bool:
    return len(set(text)) > 2 and re.fullmatch(r"[ -~\t\r\n]*", text) is not None


def _is_r8(start: bytes, bits: int) -> bool:
    """Whether run lengths add up to whole shots time after time."""
    runs = np.frombuffer(start, np.uint8).astype(np.int64)
    ends = np.cumsum(runs + (runs != 255))
    closing = runs[(ends % (bits + 1) == 0) & (runs != 255)]
    if not len(runs) or len(closing) != ends[-1] // (bits + 1):
        return False
    # A run of n lands on the end of a shot by chance once in n + 1 times, unless bits are stuck.
    return len(set(closing)) >= 6 and np.log2(closing + 1).sum() >= 100


def _is_gzip(start: bytes) -> bool:
    # Its signature is only two bytes long, so some of it must unpack too.
    try:
        return bool(zlib.decompressobj(wbits=31).decompress(start, 1))
    except zlib.error:
        return False
