import csv
import io

import pytest
import sinter

from sinter_dilution._study.ledger import Ledger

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


def test_a_file_saved_on_windows_resumes(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_bytes((HEADER + ROW).replace("\n", "\r\n").encode("utf-8-sig"))
    Ledger(path).record(BATCH)
    assert Ledger(path).totals["abc"].shots == 200


@pytest.mark.parametrize(
    "data",
    [
        b"name,age\nAda,36",
        b"notes",
        (HEADER + ROW).encode("utf-16"),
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
