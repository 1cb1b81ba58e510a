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
