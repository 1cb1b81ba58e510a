"""Stim's shot formats as streams.

Stim reads and writes only whole files. So a stream is cut between shots, and each piece goes
through stim by way of a scratch file.
"""

import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TextIO

import numpy as np
import stim

from sinter_dilution._cli.formats import TABLE, has_other_width, other_format, start_size
from sinter_dilution._model.errors import one_line
from sinter_dilution._model.texts import encoding_of

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
APPENDED = "--in_includes_appended_observables"


class Recording(NamedTuple):
    """Bit-packed, little-endian uint8 arrays with one row per shot."""

    detectors: np.ndarray
    observables: np.ndarray


class _OtherWidth(ValueError):
    """The shots would fit if they were read with their observables, or without them."""


def batch_size(bits: int) -> int:
    """The shots to hold at once: a multiple of 64, as ptb64 needs, and fewer when they are wide."""
    return 64 * max(1, min(64, 2**17 // max(bits, 1)))


def read_shots(
    file: BinaryIO,
    *,
    name: str,
    format: str,
    flag: str,
    num_detectors: int,
    num_observables: int,
    batch: int,
    other_observables: int | None = None,
) -> Iterator[Recording]:
    """Yields `batch` shots at a time, a multiple of 64, and then the rest.

    Errors call the file `name`, and point to the `flag` that sets its format. If a flag says
    whether the shots hold observables, `other_observables` is their number under its other setting.
    """
    bits = num_detectors + num_observables
    other_bits = bits if other_observables is None else num_detectors + other_observables
    start = file.read(start_size(bits))
    whole = io.BufferedReader(_Rejoined(start, file))
    if cut := {"b8": _cut_b8, "ptb64": _cut_ptb64, "r8": _cut_r8}.get(format):
        _refuse_other_format(start, name, format, flag, bits)
        pieces = cut(whole, bits, batch)
    else:
        pieces = _cut_text(
            io.TextIOWrapper(whole, encoding_of(start)), bits, other_bits, batch, format
        )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "shots")
        try:
            if bits == 0 and format in ("b8", "ptb64"):
                raise ValueError("this format cannot hold shots of no bits.")
            if format == "b8" and has_other_width(start, bits=bits, other_bits=other_bits):
                raise _OtherWidth(f"its shots have {other_bits} bits.")
            for piece in pieces:
                scratch.write_bytes(piece)
                yield Recording(
                    *stim.read_shot_data_file(
                        path=str(scratch),
                        format=format,
                        bit_packed=True,
                        num_detectors=num_detectors,
                        num_observables=num_observables,
                        separate_observables=True,
                    )
                )
        except (ValueError, IndexError, RuntimeError) as error:
            expected = (
                f"Expected {name} to hold {format} shots of {num_detectors} detectors and "
                f"{num_observables} observables"
            )
            cause = "it is not text." if isinstance(error, UnicodeError) else one_line(error)
            fix = f"{'Pass' if other_bits > bits else 'Leave out'} {APPENDED}"
            if isinstance(error, _OtherWidth):
                raise ValueError(f"{expected}, but {cause} {fix}.") from None
            _refuse_other_format(start, name, format, flag, bits)
            if cut and other_bits != bits:
                cause += f" {fix} if its shots have {other_bits} bits."
            raise ValueError(f"{expected} ({flag} sets the format): {cause}") from None


def _refuse_other_format(start: bytes, name: str, format: str, flag: str, bits: int) -> None:
    if found := other_format(start, format=format, bits=bits):
        fix = f"Pass {flag} {found}" if found in FORMATS else f"Convert it, or check {flag}"
        if found == TABLE:
            fix = f"Write only the digits, one shot on each line, and pass {flag} 01"
        raise ValueError(
            f"Expected {name} to hold {format} shots, but it is {found}. {fix}."
        ) from None


def write_observables(file: BinaryIO, packed: np.ndarray, *, format: str, count: int) -> None:
    """Appends bit-packed rows of `count` observables each."""
    if format == "ptb64" and len(packed) % 64:
        raise ValueError(
            f"The format ptb64 needs a multiple of 64 shots, but {len(packed) % 64} are left over."
        )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "shots")
        bits = np.unpackbits(packed, axis=1, count=count, bitorder="little").astype(bool)
        stim.write_shot_data_file(
            data=bits, path=str(scratch), format=format, num_observables=count
        )
        file.write(scratch.read_bytes())


def _cut_blocks(file: BinaryIO, size: int, count: int) -> Iterator[bytes]:
    while piece := file.read(size * count):
        if left := len(piece) % size:
            raise ValueError(f"it ends after {left} of a record's {size} bytes. Is it truncated?")
        yield piece


def _cut_b8(file: BinaryIO, bits: int, batch: int) -> Iterator[bytes]:
    size = (bits + 7) // 8
    for piece in _cut_blocks(file, size, batch):
        if bits % 8 and max(piece[size - 1 :: size]) >> (bits % 8):
            raise ValueError("a shot has bits set past its end. Is this its format, and its model?")
        yield piece


def _cut_ptb64(file: BinaryIO, bits: int, batch: int) -> Iterator[bytes]:
    return _cut_blocks(file, 8 * bits, batch // 64)


def _cut_r8(file: BinaryIO, bits: int, batch: int) -> Iterator[bytes]:
    # A byte is a run of zeros and then a one, or 255 zeros alone. A one closes each shot.
    held: list[bytes] = []
    position, span = 0, (bits + 1) * batch
    while block := file.read(1 << 16):
        runs = np.frombuffer(block, np.uint8).astype(np.int64)
        ends = position + np.cumsum(runs + (runs != 255))
        start = 0
        for stop in np.searchsorted(ends, np.arange(span, ends[-1] + 1, span)) + 1:
            yield b"".join([*held, block[start:stop]])
            held, start = [], stop
        held.append(block[start:])
        position = int(ends[-1]) % span
    if position % (bits + 1):
        raise ValueError("it ends inside a shot. Is it truncated?")
    if position:
        yield b"".join(held)


def _cut_text(text: TextIO, bits: int, other_bits: int, batch: int, format: str) -> Iterator[bytes]:
    longest = 1024 + 16 * bits
    lines: list[str] = []
    for number, raw in enumerate(iter(lambda: text.readline(longest), ""), 1):
        line = raw.strip()
        if len(raw) == longest or not line.isascii() or "\0" in line:
            raise ValueError(f"line {number} is not in that format.")
        if not line and format != "hits" and (bits or format == "dets"):
            continue
        if format == "01" and len(line) != bits:
            kind = _OtherWidth if len(line) == other_bits and not line.strip("01") else ValueError
            raise kind(f"line {number} has {len(line)} characters, not {bits}.")
        if format == "dets" and other_bits > bits and line.startswith("shot") and " L" in line:
            raise _OtherWidth(f"line {number} names an observable.")
        if format == "hits" and line:
            _check_hits(line, number, bits, other_bits)
        lines.append(line + "\n")
        if len(lines) == batch:
            yield "".join(lines).encode()
            lines = []
    if lines:
        yield "".join(lines).encode()


def _check_hits(line: str, number: int, bits: int, other_bits: int) -> None:
    """Refuses what stim would read, but never writes."""
    if len(line) > 1 and line[0] == "0" and not line.strip("01"):
        raise ValueError(f"line {number} is in the format 01.")
    cells = line.split(",")
    if not all(map(str.isdigit, cells)):
        raise ValueError(f"line {number} is not a list of indices with commas between them.")
    hits = set(map(int, cells))
    if len(hits) < len(cells):
        raise ValueError(
            f"line {number} repeats an index, as {TABLE} would. A shot lists each index that "
            "fired once."
        )
    if (last := max(hits)) >= bits:
        kind = _OtherWidth if last < other_bits else ValueError
        raise kind(f"line {number} has the index {last}, and the last is {bits - 1}.")


class _Rejoined(io.RawIOBase):
    """A stream with the bytes that were read from it put back, as a pipe cannot seek."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
