"""Tells when the start of a file is plainly not in the binary format that it is read as.

Nearly any bytes are valid b8 or ptb64, so each test asks for more than sampled bits give by chance.
"""

import re
import zlib

import numpy as np

from sinter_dilution._study.files import text_encoding

_SIGNATURES = {
    b"\x93NUMPY": "a NumPy file",
    b"PK\x03\x04": "a zip or npz archive",
    b"\x89HDF\r\n\x1a\n": "an HDF5 file",
    b"\xfd7zXZ\x00": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}
_DETS = re.compile(r"shot( +[DLM][0-9]+)*")
_HITS = re.compile(r"(0|[1-9][0-9]{0,7})(,(0|[1-9][0-9]{0,7}))*")


def start_size(bits: int) -> int:
    """The bytes to look at: enough for a line of text in any encoding."""
    return 4096 + 4 * bits


def other_format(start: bytes, *, format: str, bits: int) -> str | None:
    """Names what a file of `bits` bits per shot holds, if that is plainly not `format`.

    Args:
        start: The file's first `start_size(bits)` bytes, or all of a shorter file.
        format: "b8", "r8" or "ptb64".
        bits: The detectors and observables in each shot.
    """
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if _is_gzip(start):
        return "a gzip archive"
    text = start.decode(text_encoding(start), "replace")
    lines = re.split(r"\r\n|\r|\n", text)
    if len(start) == start_size(bits) and len(lines) > 1:
        lines.pop()  # It is cut short.
    if found := _shot_text([line.strip(" \t") for line in lines], bits):
        return found
    if format == "r8":
        return None  # Its run lengths are often printable, and reading it checks their sums.
    if len(text) >= 64 and len(lines) > 1 and _is_varied_text(text):
        return "text"
    return "r8" if _is_r8(start, bits) else None


def _shot_text(lines: list[str], bits: int) -> str | None:
    filled = [line for line in lines if line]
    characters = len("".join(filled))
    if filled and all(map(_DETS.fullmatch, filled)):
        return "dets"
    widths = set(map(len, filled))
    if len(widths) == 1 and not "".join(filled).strip("01"):
        fits = widths == {bits} and characters + len(filled) >= 8
        varied = len(lines) > 1 and characters >= 32 and set("".join(filled)) == {"0", "1"}
        if fits or varied:
            return "01"
    if characters >= 12 and len(set(filled)) > 1 and all(map(_HITS.fullmatch, filled)):
        return "hits"
    return None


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
