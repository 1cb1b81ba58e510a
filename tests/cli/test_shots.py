import gzip
import io

import numpy as np
import pytest
import stim

from sinter_dilution._study.shot_files.streams import FORMATS, read_shots


def encode(tmp_path, bits, format):
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=bits, path=str(path), format=format, num_detectors=bits.shape[1])
    return path.read_bytes()


def stream(file, format, width, **rest):
    return read_shots(
        file,
        name="f",
        format=format,
        flag="--flag",
        num_detectors=width,
        num_observables=0,
        batch=128,
        **rest,
    )


def decode(data, format, width, **rest):
    batches = stream(io.BytesIO(data), format, width, **rest)
    rows = np.concatenate([shots.detectors for shots in batches])
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("width", "p"), [(1, 0.5), (13, 0.3), (255, 0.002), (600, 0.001), (600, 0.6)]
)
def test_streamed_shots_equal_those_written(tmp_path, format, width, p):
    bits = np.random.default_rng(0).random((320, width)) < p
    assert np.array_equal(decode(encode(tmp_path, bits, format), format, width), bits)


@pytest.mark.parametrize("format", FORMATS)
def test_first_batch_reads_only_the_start_of_a_file(tmp_path, format):
    data = encode(tmp_path, np.ones((128, 100), bool), format)
    file = io.BytesIO(data * 100)
    batches = stream(file, format, 100)
    assert len(next(batches).detectors) == 128
    assert file.tell() <= len(data) + 2**17


@pytest.mark.parametrize("format", FORMATS)
def test_truncated_shots_are_refused(tmp_path, format):
    data = encode(tmp_path, np.ones((192, 20), bool), format)
    with pytest.raises(ValueError, match=f"Expected f to hold {format} shots of 20 detectors"):
        decode(data[: -2 if format == "b8" else -3], format, 20)


@pytest.mark.parametrize("format", ["01", "b8", "r8", "hits", "dets"])
def test_shots_of_a_wider_model_are_refused(tmp_path, format):
    data = encode(tmp_path, np.ones((64, 22), bool), format)
    with pytest.raises(ValueError, match="20 detectors"):
        decode(data, format, 20)


@pytest.mark.parametrize("format", ["01", "hits", "dets"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_shots_saved_on_windows_read_the_same(tmp_path, format, encoding):
    bits = np.random.default_rng(0).random((200, 9)) < 0.2
    text = encode(tmp_path, bits, format).decode().replace("\n", "\r\n")
    assert np.array_equal(decode(text.encode(encoding), format, 9), bits)


@pytest.mark.parametrize("format", ["01", "hits", "dets"])
def test_text_with_no_final_newline_keeps_its_last_shot(tmp_path, format):
    bits = np.eye(12, dtype=bool)
    assert np.array_equal(decode(encode(tmp_path, bits, format)[:-1], format, 12), bits)


@pytest.mark.parametrize("width", [8, 24, 120])
@pytest.mark.parametrize("shots", [8, 3000])
@pytest.mark.parametrize("actual", ["01", "hits", "dets"])
def test_text_read_as_binary_names_the_flag_and_the_format(tmp_path, actual, shots, width):
    text = encode(tmp_path, np.random.default_rng(0).random((shots, width)) < 0.3, actual).decode()
    windows = text.replace("\n", "\r\n")
    for data in (text.encode(), windows.encode("utf-8-sig"), windows.encode("utf-16")):
        for format in ("b8", "r8", "ptb64"):
            with pytest.raises(ValueError, match=f"Pass --flag {actual}"):
                decode(data, format, width)


def test_other_files_read_as_b8_name_the_flag(tmp_path):
    bits = np.random.default_rng(0).random((500, 24)) < 0.1
    array = io.BytesIO()
    np.save(array, bits)
    for data, kind in [
        (encode(tmp_path, bits, "r8"), "r8"),
        (encode(tmp_path, bits[:, :23], "01"), "01"),
        (b"0, 1, 0\n" * 30, "a table of bits"),
        (b"some notes\n" * 30, "text"),
        (array.getvalue(), "an archive or a NumPy file"),
        (gzip.compress(encode(tmp_path, bits, "b8")), "an archive or a NumPy file"),
    ]:
        with pytest.raises(ValueError, match=f"it is {kind}. .*--flag"):
            decode(data, "b8", 24)


@pytest.mark.parametrize("format", ["01", "hits", "dets"])
def test_another_format_read_as_text_names_the_flag(tmp_path, format):
    bits = np.zeros((64, 16), bool)
    bits[:, -1] = True
    for actual in set(FORMATS) - {format}:
        with pytest.raises(ValueError, match="--flag"):
            decode(encode(tmp_path, bits, actual), format, 16)


@pytest.mark.parametrize(
    "data", [b"0", b"0\n", b"1\n0\n", b"0" * 5000, b"\n" * 99, b"\x08" * 99, b"\x1f\x8b\x08\0"]
)
def test_b8_that_only_resembles_another_format_is_read(data):
    assert np.packbits(decode(data, "b8", 8), bitorder="little").tobytes() == data


@pytest.mark.parametrize("format", ["b8", "r8"])
def test_sparse_binary_shots_of_any_width_are_read(tmp_path, format):
    rng = np.random.default_rng(0)
    for width in (2, 6, 8, 10, 13, 44, 48, 49, 55, 59, 100):
        for p in (0, 0.002, 0.05):
            bits = rng.random((128, width)) < p
            assert np.array_equal(decode(encode(tmp_path, bits, format), format, width), bits)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("width", [2, 24])
@pytest.mark.parametrize(
    "style",
    [
        {"fmt": "%d", "delimiter": ","},
        {"fmt": "%d", "delimiter": ";", "header": "D0;D1", "comments": ""},
        {"fmt": "%d", "delimiter": "\t", "newline": "\r\n"},
        {"fmt": "%s", "delimiter": ","},
        {},
    ],
)
def test_a_table_of_bits_is_named_in_every_format(format, width, style):
    table = io.BytesIO()
    np.savetxt(table, np.random.default_rng(0).random((64, width)) < 0.2, **style)
    with pytest.raises(ValueError, match=r"it is a table of bits\. .* pass --flag 01"):
        decode(table.getvalue(), format, width)


def test_hits_may_come_in_any_order_but_only_once():
    assert decode(b"0,1\n2,0\n\n", "hits", 3).tolist() == [[1, 1, 0], [1, 0, 1], [0, 0, 0]]
    with pytest.raises(ValueError, match="line 2 repeats an index"):
        decode(b"0,1\n0,1,0\n", "hits", 3)


@pytest.mark.parametrize("format", ["01", "hits", "dets"])
def test_one_text_format_read_as_another_is_named(tmp_path, format):
    bits = np.random.default_rng(0).random((64, 16)) < 0.2
    for actual in {"01", "hits", "dets"} - {format}:
        with pytest.raises(ValueError, match=f"Pass --flag {actual}"):
            decode(encode(tmp_path, bits, actual), format, 16)


@pytest.mark.parametrize("width", [8, 24, 120])
def test_b8_whose_observable_takes_another_byte_is_told_from_b8_without(tmp_path, width):
    # So many shots fill a whole number of records at either width.
    bits = np.random.default_rng(0).random((1200, width + 1)) < 0.05
    with pytest.raises(
        ValueError, match=f"have {width // 8 + 1} bytes.* Pass --in_includes_appended"
    ):
        decode(encode(tmp_path, bits, "b8"), "b8", width, other_observables=1)
    bits[:, 1:8] = False
    plain = encode(tmp_path, bits[:, :width], "b8")
    assert np.array_equal(decode(plain, "b8", width, other_observables=1), bits[:, :width])


def test_r8_whose_run_lengths_spell_a_line_of_zeros_is_read(tmp_path):
    bits = np.zeros((64, ord("0")), bool)
    bits[20, ord("\n")] = True
    assert np.array_equal(decode(encode(tmp_path, bits, "r8"), "r8", ord("0")), bits)
