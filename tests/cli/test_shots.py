import io

import numpy as np
import pytest
import stim

from sinter_dilution._cli.shots import FORMATS, read_shots


def encode(tmp_path, bits, format):
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=bits, path=str(path), format=format, num_detectors=bits.shape[1])
    return path.read_bytes()


def stream(file, format, width):
    return read_shots(
        file, name="f", format=format, num_detectors=width, num_observables=0, batch=128
    )


def decode(data, format, width):
    rows = np.concatenate([shots.detectors for shots in stream(io.BytesIO(data), format, width)])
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
    assert len(next(stream(file, format, 100)).detectors) == 128
    assert file.tell() <= len(data) + 2**16


@pytest.mark.parametrize("format", FORMATS)
def test_truncated_shots_are_refused(tmp_path, format):
    data = encode(tmp_path, np.ones((192, 20), bool), format)
    with pytest.raises(ValueError, match=f"Expected f to hold {format} shots of 20 detectors"):
        decode(data[:-2], format, 20)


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
