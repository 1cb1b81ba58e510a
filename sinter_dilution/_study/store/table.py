"""The rows of a CSV, as sinter writes it or as a spreadsheet saves it again."""

import csv
import io
from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple


class Row(NamedTuple):
    """A row's first line number, its text, and its cells, which are None if a quote stays open."""

    line: int
    text: str
    cells: list[str] | None


def rows_of(text: str) -> Iterator[Row]:
    """Cells are parted by whichever of the usual separators the first line has most of."""
    lines = io.StringIO(text, newline="").readlines()
    separator = max(",;\t|", key=next(filter(str.strip, lines), "").count)
    # The reader takes the extra line into the last row only if that row ends inside its quotes.
    reader = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=True)
    while (start := reader.line_num) < len(lines):
        try:
            cells = [cell.strip() for cell in next(reader)]
            closed = reader.line_num <= len(lines)
        except csv.Error:
            closed = False  # An open quote has made a cell longer than the reader allows.
        yield Row(start + 1, "".join(lines[start : reader.line_num]), cells if closed else None)


def text_of(rows: list[list[str]], ending: str = "\n") -> str:
    lines: list[str] = []
    # The writer's own line end has both characters, so it quotes a cell that holds either.
    csv.writer(SimpleNamespace(write=lines.append)).writerows(rows)
    return "".join(line.removesuffix("\r\n") + ending for line in lines)
