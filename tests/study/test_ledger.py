import csv
import io
from collections import Counter

import pytest
import sinter

from sinter_dilution._study.store.ledger import Ledger

HEADER = sinter.CSV_HEADER + "\n"
BATCH = sinter.TaskStats(
    strong_id="abc",
    decoder="pymatching",
    json_metadata={"d": 3, "name": '=1+1, "é"\n'},
    shots=100,
    errors=7,
    seconds=1.0,
)
ROW = BATCH.to_csv_line() + "\n"


def test_a_file_cut_at_any_byte_keeps_its_whole_rows(tmp_path):
    path, text = tmp_path / "stats.csv", HEADER + ROW + ROW
    for cut in range(len(text) + 1):
        path.write_text(text[:cut])
        ledger = Ledger(path)
        ledger.record(BATCH)
        # A row is whole without its last comma and line ending.
        rows = 1 + max(0, (cut + 2 - len(HEADER)) // len(ROW))
        (total,) = sinter.read_stats_from_csv_files(path)
        assert total == ledger.totals["abc"]
        assert (total.shots, total.json_metadata) == (100 * rows, BATCH.json_metadata)


@pytest.mark.parametrize("metadata", [{"d": 3, "ranked_by": "gap"}, {"d": 3}])
def test_a_row_that_is_cut_anywhere_is_never_counted_without_its_custom_counts(tmp_path, metadata):
    batch = BATCH.with_edits(json_metadata=metadata, custom_counts=Counter(right=100))
    path, row = tmp_path / "stats.csv", batch.to_csv_line()
    # Only our own metadata can tell that a task's first row should have counts.
    before = HEADER + ("" if "ranked_by" in metadata else row + "\n")
    for cut in range(len(row) + 1):
        path.write_text(before + row[:cut])
        Ledger(path).record(batch)
        (total,) = sinter.read_stats_from_csv_files(path)
        assert total.shots == total.custom_counts["right"]
        assert total.shots == 100 * (before.count("\n") + (cut == len(row)))


@pytest.mark.parametrize(
    "data",
    [
        b"name,age\nAda,36",
        b"notes",
        (HEADER + ROW).encode("utf-16")[:-1],
        (HEADER + "1,2\n" + ROW + ROW[:20]).encode(),
        (HEADER + ROW.replace("100", "  1")).encode(),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_untouched(tmp_path, data):
    path = tmp_path / "stats.csv"
    path.write_bytes(data)
    with pytest.raises(ValueError, match="another --out"):
        Ledger(path)
    assert path.read_bytes() == data


def rewritten(edit=list, **style):
    text = io.StringIO()
    csv.writer(text, **style).writerows(map(edit, csv.reader([HEADER, ROW, ROW])))
    return text.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        rewritten(quoting=csv.QUOTE_ALL),
        rewritten(lambda cells: cells[::-1]),
        rewritten(lambda cells: cells[:-1]),
        rewritten(lambda cells: ['a "note",\non two lines', *cells, "café"]),
        rewritten(lambda cells: cells[::-1], lineterminator="\r"),
        rewritten(lambda cells: cells[::-1]).rstrip(),
        HEADER + "\n" + ROW.replace("\n", "\r") + ROW + "\r\n",
    ],
    ids=["quoted", "reordered", "fewer", "extra", "CR", "unended", "blank lines"],
)
def test_what_sinter_reads_is_resumed_and_sinter_still_reads_it(tmp_path, text):
    path = tmp_path / "stats.csv"
    path.write_bytes(text.encode())
    ledger = Ledger(path)
    assert list(ledger.totals.values()) == sinter.read_stats_from_csv_files(path) == [BATCH + BATCH]
    ledger.record(BATCH)
    assert path.read_bytes().startswith(text.encode())
    assert sinter.read_stats_from_csv_files(path) == [BATCH + BATCH + BATCH]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "damaged",
    [
        "1,2\n",
        ROW.replace("100", "1e2"),
        ROW.replace("100", "1"),
        ROW.replace("pymatching", "other"),
        ROW[:-1] + ',"open\n',
    ],
)
def test_a_damaged_row_is_named_by_its_line(tmp_path, damaged, ending):
    path = tmp_path / "stats.csv"
    text = HEADER + ROW[:-1] + ',"two\nlines"\n' + "\n" + damaged
    path.write_bytes(text.replace("\n", ending).encode())
    with pytest.raises(ValueError, match="damaged row on line 5 "):
        Ledger(path)


def with_numbers(spell):
    return lambda cells: [spell(c.strip()) if c.strip()[:1].isdigit() else c for c in cells]


SAVED_AGAIN = {
    "semicolons": rewritten(with_numbers(lambda cell: cell.replace(".", ",")), delimiter=";"),
    "tabs": rewritten(delimiter="\t"),
    "spaces": HEADER.replace(",", ", ") + 2 * ROW.replace(",p", ", p").replace(",abc,", ", abc, "),
    "spaces after cells": rewritten(lambda cells: [f"{cell} " for cell in cells]),
    "empty rows": ",,,,,,,\n" + HEADER + ROW + ",,,,,,,\n \n" + ROW + ",,,,,,,",
    "empty columns": rewritten(lambda cells: ["", *cells, ""]),
    "decimals": rewritten(with_numbers(lambda cell: f"{float(cell):.1f}")),
    "capitals": HEADER.title() + ROW + ROW,
    "two files joined": HEADER + ROW + HEADER + ROW,
    "Windows": (HEADER + ROW + ROW).replace("\n", "\r\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", SAVED_AGAIN)
def test_a_file_that_a_spreadsheet_saved_resumes_and_becomes_sinters(tmp_path, kind, encoding):
    path, data = tmp_path / "stats.csv", SAVED_AGAIN[kind].encode(encoding)
    path.write_bytes(data)
    ledger = Ledger(path)
    assert ledger.totals == {"abc": BATCH + BATCH}
    assert path.read_bytes() == data
    ledger.record(BATCH)
    assert sinter.read_stats_from_csv_files(path) == [BATCH + BATCH + BATCH]


def test_rewriting_a_file_keeps_its_notes(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_bytes(rewritten(lambda cells: [*cells, "café, 1"], delimiter=";").encode("cp1252"))
    Ledger(path).record(BATCH)
    assert path.read_bytes().count('"café, 1"'.encode("cp1252")) == 3


@pytest.mark.parametrize("count", ["1.00E+06", '"20,000"', "20.000"])
def test_a_count_that_a_spreadsheet_respelled_is_named(tmp_path, count):
    path = tmp_path / "stats.csv"
    path.write_text(HEADER + ROW.replace("100", count).rstrip())
    with pytest.raises(ValueError, match=r"line 2 \(shots is '.*', and not a count in plain"):
        Ledger(path)
