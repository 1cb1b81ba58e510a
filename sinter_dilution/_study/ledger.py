"""Sinter's CSV as a record that survives a kill: rows are only ever appended."""

import codecs
import csv
import io
from pathlib import Path

import sinter

from sinter_dilution._study.files import one_line

_COLUMNS = [column.strip() for column in sinter.CSV_HEADER.split(",")]
_BAD_ROW = (ValueError, TypeError, AssertionError, csv.Error)


class Ledger:
    """The totals of a CSV by strong id, kept in step with the file as batches are recorded.

    Opening it drops a last line that a kill left unfinished. A file that is not sinter's, or is
    damaged anywhere else, gets a ValueError and is left as it was.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        data = path.read_bytes() if path.exists() else b""
        if sinter.CSV_HEADER.encode().startswith(data):
            self.totals: dict[str, sinter.TaskStats] = {}
            self._append(sinter.CSV_HEADER[len(data) :] + "\n")
            return
        _check_header(path, data)
        whole = data.rfind(b"\n") + 1
        try:
            try:
                stats = _parse(data)
                ending = "" if whole == len(data) else "\n"
            except _BAD_ROW:
                stats = _parse(data[:whole])
                with open(path, "r+b") as file:
                    file.truncate(whole)
                ending = ""
        except _BAD_ROW as error:
            raise ValueError(
                f"{path} has a damaged row ({one_line(error)[:200]}). "
                "Mend it, or choose another --out."
            ) from None
        self.totals = {stat.strong_id: stat for stat in stats}
        if ending:
            self._append(ending)

    def total(self, task: sinter.Task) -> sinter.AnonTaskStats:
        stat = self.totals.get(task.strong_id())
        return sinter.AnonTaskStats() if stat is None else stat.to_anon_stats()

    def record(self, stat: sinter.TaskStats) -> None:
        self._append(stat.to_csv_line() + "\n")
        before = self.totals.get(stat.strong_id)
        self.totals[stat.strong_id] = stat if before is None else before + stat

    def _append(self, text: str) -> None:
        with open(self.path, "ab") as file:
            file.write(text.encode())


def _check_header(path: Path, data: bytes) -> None:
    header = data.removeprefix(codecs.BOM_UTF8).partition(b"\n")[0].decode(errors="replace")
    columns = [column.strip().strip('"') for column in header.split(",")]
    if columns not in (_COLUMNS, _COLUMNS[:-1]):
        raise ValueError(
            f"Expected {path} to be sinter's CSV in UTF-8, but it starts {header[:40]!r}. "
            "Move it, or choose another --out."
        )


def _parse(data: bytes) -> list[sinter.TaskStats]:
    text = data.decode("utf-8-sig")
    # Sinter's own reader would accept a row that is cut inside its quotes.
    for _ in csv.reader(io.StringIO(text), strict=True):
        pass
    return sinter.read_stats_from_csv_files(io.StringIO(text))
