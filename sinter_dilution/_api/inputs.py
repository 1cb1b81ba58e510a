"""Checks the shots and priors that users pass in."""

from typing import Any

import numpy as np

from sinter_dilution._decoder.options import is_integer

MOST_THREADS = 1024


def check_shots(shots: Any, num_detectors: int, *, packed: bool, ndim: int) -> np.ndarray:
    """Checks the shape and type of one shot or a batch, and returns it as a batch."""
    width, array = (num_detectors + 7) // 8 if packed else num_detectors, as_array(shots)
    right_type = array.dtype == np.uint8 if packed else array.dtype.kind in "biuf"
    if array.ndim != ndim or array.shape[-1] != width or not right_type:
        shape = f"(shots, {width})" if ndim == 2 else f"({width},)"
        expected = f"{'bit-packed uint8' if packed else 'zeros and ones'} of shape {shape}"
        hint = ""
        if array.ndim == ndim == 2 and array.shape[1] in (num_detectors, (num_detectors + 7) // 8):
            hint = f" Pass bit_packed_shots={not packed}?" if array.shape[1] != width else ""
        raise ValueError(
            f"Expected {expected}, for {num_detectors} detectors, but got {array.dtype} of shape "
            f"{array.shape}.{hint}"
        )
    return array if ndim == 2 else array[None]


def as_array(shots: Any) -> np.ndarray:
    try:
        return np.asarray(shots)
    except ValueError:
        raise ValueError("Expected an array of shots, but got rows of unequal length.") from None


def check_priors(priors: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(priors)
    if array.shape != shape or array.dtype.kind not in "fiu":
        raise ValueError(
            f"Expected priors to be probabilities of shape {shape}, but got {array.dtype} of "
            f"shape {array.shape}."
        )
    return array


def check_threads(threads: Any) -> int:
    if not is_integer(threads, 1, MOST_THREADS):
        raise ValueError(
            f"Expected threads to be an integer from 1 to {MOST_THREADS}, but got {threads!r}."
        )
    return int(threads)
