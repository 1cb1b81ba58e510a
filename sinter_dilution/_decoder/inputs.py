"""Checks the shots and priors that users pass in."""

from typing import Any

import numpy as np

from sinter_dilution._decoder.options import is_integer

MOST_THREADS = 1024


def check_shots(shots: Any, num_detectors: int, *, packed: bool, ndim: int) -> np.ndarray:
    """Checks the shape and type of one shot or a batch, and returns it as a batch."""
    width = (num_detectors + 7) // 8 if packed else num_detectors
    shape = f"(shots, {width})" if ndim == 2 else f"({width},)"
    expected = (
        f"bit-packed uint8 of shape {shape}" if packed else f"zeros and ones of shape {shape}"
    )
    try:
        array = np.asarray(shots)
    except ValueError:
        raise ValueError(f"Expected {expected}, but got rows of unequal length.") from None
    right_type = array.dtype == np.uint8 if packed else array.dtype.kind in "biu" or not array.size
    if array.ndim != ndim or array.shape[-1] != width or not right_type:
        hint = ""
        if array.ndim == ndim == 2 and array.shape[1] in (num_detectors, (num_detectors + 7) // 8):
            hint = f" Pass bit_packed_shots={not packed}?" if array.shape[1] != width else ""
        raise ValueError(
            f"Expected {expected}{'' if packed else ', as bool or integers'}, for {num_detectors} "
            f"detectors, but got {array.dtype} of shape {array.shape}.{hint}"
        )
    return array if ndim == 2 else array[None]


def packed_shots(shots: np.ndarray, *, packed: bool) -> np.ndarray:
    """Checked shots as contiguous rows of bytes, with eight detectors in each."""
    if packed:
        return np.ascontiguousarray(shots)
    if shots.dtype != np.bool_:
        fired = shots == 1
        if np.count_nonzero(fired) != np.count_nonzero(shots):
            bad = shots[(shots != 0) & ~fired][0]
            raise ValueError(f"Expected detection events to be 0 or 1, but got {bad}.")
        shots = fired
    return np.ascontiguousarray(np.packbits(shots, axis=1, bitorder="little"))


def check_priors(priors: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(priors)
    if array.shape != shape or array.dtype.kind not in "fiu":
        raise ValueError(
            f"Expected priors to be probabilities of shape {shape}, but got {array.dtype} of "
            f"shape {array.shape}."
        )
    return array


def check_threads(threads: Any) -> None:
    if not is_integer(threads, 1, MOST_THREADS):
        raise ValueError(
            f"Expected threads to be an integer from 1 to {MOST_THREADS}, but got {threads!r}."
        )
