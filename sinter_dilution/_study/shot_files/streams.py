"""Stim's shot formats as streams.

Stim reads and writes only whole files. So a stream is cut between shots, and each piece goes
through stim by way of a scratch file.
"""

import contextlib
import io
import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TextIO

import numpy as np
import stim

from sinter_dilution._model.errors import one_line
from sinter_dilution._model.limits import MOST_DETECTORS
from sinter_dilution._model.texts import encoding_of
from sinter_dilution._study.shot_files.formats import (
    START_BYTES,
    TABLE,
    TEXTS,
    other_size,
    plain_format,
)
from sinter_dilution._study.store.files import open_named

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
APPENDED = "--in_includes_appended_observables"
OTHER_SHOTS = "raw measurements or another circuit's shots"


class Recording(NamedTuple):
    """Bit-packed, little-endian uint8 arrays with one row per shot."""

    detectors: np.ndarray
    observables: np.ndarray


def batch_size(bits: int, format: str = "ptb64") -> int:
    """The shots to hold at once: a multiple of 64, as ptb64 needs, and fewer when they are wide."""
    if bits > MOST_DETECTORS and format != "ptb64":
        return 1
    return 64 * max(1, min(64, 2**17 // max(bits, 1)))


def read_shots(
    file: Any,
    *,
    name: str,
    format: str,
    flag: str | None,
    num_detectors: int,
    num_observables: int,
    batch: int,
    num_measurements: int = 0,
    other_observables: int | None = None,
) -> Iterator[Recording]:
    """Yields `batch` shots at a time, as `batch_size` gives it, and then the rest.

    Errors call the file `name`, and point to the `flag` that sets its format, or if there is
    none to the ending of its name. If a flag says whether the shots hold observables,
    `other_observables` is their number under its other setting. Measurements are read in the place
    of detectors.
    """
    bits = num_measurements + num_detectors + num_observables
    other_bits = bits if other_observables is None else num_detectors + other_observables
    layout: dict[str, Any] = {"num_detectors": num_detectors, "num_observables": num_observables}
    layout |= {"num_measurements": num_measurements}
    layout |= {"format": format, "bit_packed": True, "separate_observables": True}
    with io.BufferedReader(file, START_BYTES) as whole, tempfile.TemporaryDirectory() as folder:
        start, scratch = whole.peek(), str(Path(folder, "shots"))
        found = plain_format(start, bits)
        # Any text format is text, and run lengths are often printable.
        if found == format or (found == "text" and format not in ("b8", "ptb64")):
            found = None
        try:
            # A text format checks itself, line by line.
            if found and format not in TEXTS:
                raise ValueError(found)
            for piece in _pieces(whole, format, bits, other_bits, batch):
                with open_named(scratch, "w") as out:
                    out.write(piece)
                yield Recording(*stim.read_shot_data_file(path=scratch, **layout))
        except (ValueError, IndexError, RuntimeError) as error:
            setting = flag or "the ending of its name"
            choose = f"pass {flag} " if flag else "end its name in ."
            cause = f"{one_line(error).rstrip('.')}. Check {setting}."
            if found in FORMATS:
                cause = f"it is {found}. {choose.capitalize()}{found}."
            elif found == TABLE:
                cause = f"it is {found}. Write only the digits, a shot to a line, and {choose}01."
            elif found:
                cause = f"it is {found}. Convert it, or check {setting}."
            elif other_bits != bits:
                cause += f" {'Pass' if other_bits > bits else 'Leave out'} {APPENDED}"
                cause += f" if its shots have {other_bits} bits."
            content = f"{num_detectors} detectors and {num_observables} observables"
            content = f"{bits} bits" if num_measurements else content
            raise ValueError(
                f"Expected {name} to hold {format} shots of {content}, but {cause}"
            ) from None


def write_observables(file: BinaryIO, packed: np.ndarray, *, format: str, count: int) -> None:
    """Appends bit-packed rows of `count` observables each."""
    if format == "ptb64" and len(packed) % 64:
        raise ValueError(
            f"The format ptb64 needs a multiple of 64 shots, but {len(packed) % 64} are left over."
        )
    bits = np.unpackbits(packed, axis=1, count=count, bitorder="little").astype(bool)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "shots")
        layout: dict[str, Any] = {"path": str(scratch), "format": format, "num_observables": count}
        stim.write_shot_data_file(data=bits, **layout)
        # Stim does not notice a write that fails, and would drop predictions without a word.
        with contextlib.suppress(ValueError):
            if not count or len(stim.read_shot_data_file(**layout)) == len(bits):
                file.write(scratch.read_bytes())
                return
    raise ValueError(f"{scratch} could not be written whole. Is its disk full?")


def _pieces(file: Any, format: str, bits: int, other_bits: int, batch: int) -> Iterator[bytes]:
    if format in TEXTS:
        lines = _lines(io.TextIOWrapper(file, encoding_of(file.peek()), "replace"), format, bits)
        return iter(lambda: "".join(itertools.islice(lines, batch)).encode(), b"")
    if format == "r8":
        return _cut_r8(file, bits, batch)
    if not bits:
        raise ValueError("this format cannot hold shots of no bits")
    if format == "ptb64":
        return _cut_blocks(file, 8 * bits, batch // 64, 0)
    size = (bits + 7) // 8
    if other := other_size(file.peek(), size, (other_bits + 7) // 8):
        raise ValueError(f"its shots have {other} bytes and not {size}, as {OTHER_SHOTS} might")
    return _cut_blocks(file, size, batch, bits % 8)


def _cut_blocks(file: BinaryIO, size: int, count: int, last_bits: int) -> Iterator[bytes]:
    while piece := file.read(size * count):
        if last_bits and max(piece[size - 1 :: size], default=0) >> last_bits:
            raise ValueError(f"a shot has bits set past its end, as {OTHER_SHOTS} might")
        if left := len(piece) % size:
            raise ValueError(
                f"it ends after {left} of a record's {size} bytes. It may be truncated, or hold "
                f"{OTHER_SHOTS}"
            )
        yield piece


def _cut_r8(file: BinaryIO, bits: int, batch: int) -> Iterator[bytes]:
    # A byte is a run of zeros and then a one, or 255 zeros alone. A one closes each shot.
    held, span = b"", (bits + 1) * batch
    while block := file.read(max(START_BYTES, len(held))):
        held += block
        runs = np.frombuffer(held, np.uint8).astype(np.int64)
        ends = np.cumsum(runs + (runs != 255))
        stops = [0, *np.searchsorted(ends, np.arange(span, ends[-1] + 1, span)) + 1]
        yield from (held[start:stop] for start, stop in itertools.pairwise(stops))
        held = held[stops[-1] :]
    yield from [held] if held else []


def _lines(text: TextIO, format: str, bits: int) -> Iterator[str]:
    """Each shot's line as stim writes it. Stim would read a repeated hit as none."""
    longest, is_shot = 1024 + 16 * bits, re.compile(TEXTS[format][0]).fullmatch
    for number, raw in enumerate(iter(lambda: text.readline(longest), ""), 1):
        line = raw.strip()
        if len(raw) == longest or (line and not is_shot(line)):
            raise ValueError(f"line {number} is not in that format")
        if format == "01" and len(line) not in (0, bits):
            raise ValueError(f"line {number} has {len(line)} characters, not {bits}")
        if format == "hits" and len(set(line.split(","))) <= line.count(","):
            raise ValueError(f"line {number} repeats an index, as {TABLE} would")
        if line or format == "hits" or (format == "01" and not bits):
            yield line + "\n"
