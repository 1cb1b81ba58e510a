"""Sinter's CSV as a record that survives a kill, to which each batch adds its rows."""

import contextlib
import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

import sinter

from sinter_dilution._model.errors import one_line
from sinter_dilution._model.texts import encoding_of
from sinter_dilution._study.store.files import open_named, open_output
from sinter_dilution._study.store.table import Row, rows_of, text_of

_COLUMNS = [column.strip() for column in sinter.CSV_HEADER.split(",")]
_BAD_ROW = (ValueError, TypeError, AssertionError, csv.Error)
# A row with one of these keys in its metadata has custom counts, unless it kept no shots.
_COUNTED = ("same_shots", "ranked_by", "per_observable")


class _Respelled(ValueError):
    """A count is damaged in a way that cutting its row short cannot explain."""


class Tally(Protocol):
    """Where a collection finds what its tasks have so far, and puts each new batch."""

    def total(self, task: sinter.Task) -> sinter.AnonTaskStats: ...

    def record(self, stat: sinter.TaskStats, /) -> None: ...


def stats_of(task: sinter.Task, counts: sinter.AnonTaskStats) -> sinter.TaskStats:
    return sinter.TaskStats(
        strong_id=task.strong_id(),
        decoder=task.decoder,
        json_metadata=task.json_metadata,
        **vars(counts),
    )


class Ledger:
    """The totals of a CSV by strong id, kept in step with the file as batches are recorded.

    New rows follow the file's columns and line ends. Before the first, it drops a last line that a
    kill left unfinished, and rewrites a file that sinter would misread. A file that is not
    sinter's, or is damaged anywhere else, gets a ValueError and is left as it was.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.totals: dict[str, sinter.TaskStats] = {}
        self._uncounted: dict[str, int] = {}
        data = path.read_bytes() if path.exists() else b""
        try:
            # A column that sinter ignores may hold notes in any code page.
            text = data.decode(encoding_of(data), "surrogateescape")
        except UnicodeError as error:
            raise self._refusal(f"is not whole text ({error})") from None
        is_new = sinter.CSV_HEADER.strip().startswith(text.strip())
        whole, table = self._read(sinter.CSV_HEADER if is_new else text)
        whole += "" if whole.endswith(("\n", "\r")) else self._ending
        sound = text_of(table, self._ending)
        with contextlib.suppress(*_BAD_ROW):
            if _parse(whole) == list(self.totals.values()):
                sound = whole
        self._mended = None if _bytes(sound) == data else _bytes(sound)

    def total(self, task: sinter.Task) -> sinter.AnonTaskStats:
        stat = self.totals.get(task.strong_id())
        return sinter.AnonTaskStats() if stat is None else stat.to_anon_stats()

    def require_custom_counts(self, tasks: Iterable[sinter.Task]) -> None:
        """Raises a ValueError if the file cannot hold these tasks' custom counts, or lost some."""
        if "custom_counts" not in self._columns:
            raise self._refusal("has no column custom_counts, which this command needs")
        for task in tasks:
            if line := self._uncounted.get(task.strong_id()):
                raise self._refusal(f"was stripped of its custom_counts on line {line}")

    def record(self, *stats: sinter.TaskStats) -> None:
        """Appends a row for each, in one write."""
        if self._mended is not None:
            with open_output(self.path) as file:
                file.write(self._mended)
            self._mended = None
        lines = csv.reader(stat.to_csv_line() for stat in stats)
        named = (dict(zip(_COLUMNS, cells, strict=True)) for cells in lines)
        rows = [[cells.get(column, "") for column in self._columns] for cells in named]
        with open_named(self.path, "a") as file:
            file.write(_bytes(text_of(rows, self._ending)))
        for stat in stats:
            self._add(stat)

    def _read(self, text: str) -> tuple[str, list[list[str]]]:
        """Adds up the rows. Returns the text without an unfinished last row, and its cells."""
        rows = (row for row in rows_of(text) if row.cells is None or any(row.cells))
        header = next(rows, Row(1, text, None))
        self._columns = [cell.lower() for cell in header.cells or ()]
        self._ending = header.text[len(header.text.rstrip("\r\n")) :] or "\n"
        if missing := [column for column in _COLUMNS[:-1] if column not in self._columns]:
            raise self._refusal(f"starts {header.text[:40]!r}, and has no column {missing[0]}")
        table = [self._columns]
        for row in (row for row in rows if row.cells != header.cells):
            is_ended = "\n" in row.text or "\r" in row.text
            try:
                cells = self._plain(row.cells)
                (stat,) = _parse(text_of([self._columns, cells]))
                if not stat.custom_counts and self._should_have_counts(stat):
                    if not is_ended:
                        raise ValueError("it is cut before its custom_counts")
                    self._uncounted.setdefault(stat.strong_id, row.line)
                self._add(stat)
                table.append(cells)
            except _BAD_ROW as error:
                if not is_ended and not isinstance(error, _Respelled):
                    return text.removesuffix(row.text), table
                cause = one_line(error)[:200]
                if isinstance(error, TypeError | AssertionError):
                    cause = "a cell is missing, or its counts are impossible"
                raise self._refusal(f"has a damaged row on line {row.line} ({cause})") from None
        return text, table

    def _plain(self, cells: list[str] | None) -> list[str]:
        """A row's cells as sinter writes them. A count such as 1.23E+06 has lost digits."""
        if cells is None:
            raise ValueError("a quote is never closed")
        plain = list(cells)
        for k, (column, cell) in enumerate(zip(self._columns, cells, strict=False)):
            if column == "seconds":
                plain[k] = re.sub(r"^(\d+),(\d+)$", r"\1.\2", cell)
            elif column in ("shots", "errors", "discards"):
                plain[k] = re.sub(r"[.,]00?$", "", cell)
                if not plain[k].isdecimal() and k < len(cells) - 1:
                    raise _Respelled(f"{column} is {cell!r}, and not a count in plain digits")
        return plain

    def _should_have_counts(self, stat: sinter.TaskStats) -> bool:
        keys = stat.json_metadata if isinstance(stat.json_metadata, dict) else ()
        before = self.totals.get(stat.strong_id, stat)
        is_counted = any(key in keys for key in _COUNTED) or bool(before.custom_counts)
        return is_counted and stat.discards < stat.shots

    def _add(self, stat: sinter.TaskStats) -> None:
        before = self.totals.get(stat.strong_id)
        self.totals[stat.strong_id] = stat if before is None else before + stat

    def _refusal(self, fault: str) -> ValueError:
        return ValueError(f"{self.path} {fault}. Mend it, or choose another --out.")


def _parse(text: str) -> list[sinter.TaskStats]:
    return sinter.read_stats_from_csv_files(io.StringIO(text, newline=None))


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
