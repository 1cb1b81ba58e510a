"""Checks the shots and priors that users pass in."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from sinter_dilution._decoder.driver import Shots
from sinter_dilution._model.arguments import check_integer

MOST_THREADS = 1024


def check_shots(shots: Any, num_detectors: int, *, packed: bool, ndim: int) -> np.ndarray:
    """Checks the shape and type of one shot or a batch, and returns it as a batch."""
    width, array = (num_detectors + 7) // 8 if packed else num_detectors, as_array(shots, packed)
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


def check_call(
    shots: Shots, is_one: bool, threads: Any, num_detectors: int, prior_shape: tuple[int, ...]
) -> tuple[Shots, int]:
    """Checks the arrays of a call for one shot or a batch, and its number of threads."""
    events = check_shots(shots.events, num_detectors, packed=shots.packed, ndim=2 - is_one)
    if type(threads) is not int or threads != 1:
        threads = check_integer("threads", threads, 1, MOST_THREADS)
    if (priors := shots.priors) is not None:
        priors = check_priors(priors, () if is_one else (len(events),), prior_shape)
    return Shots(events, shots.packed, priors), threads


def as_array(shots: Any, packed: bool = False) -> np.ndarray:
    """Packed shots may come as any integers that are bytes, as they may in PyMatching."""
    try:
        array = np.asarray(shots)
    except ValueError:
        raise ValueError("Expected an array of shots, but got rows of unequal length.") from None
    if not packed or array.dtype == np.uint8 or array.dtype.kind not in "iu":
        return array
    if array.dtype != np.int8 and (wrong := array[(array < 0) | (array > 255)]).size:
        raise ValueError(f"Expected bit-packed bytes from 0 to 255, but got {wrong[0]}.")
    return array.astype(np.uint8)


def warn_of_ignored(keywords: Iterable[str]) -> None:
    """Warns the caller's caller of keywords that PyMatching or ldpc would drop without a word."""
    for name in keywords:
        warnings.warn(f"The keyword {name!r} is unknown, and is ignored.", stacklevel=3)


def check_priors(priors: Any, shots: tuple[int, ...], each: tuple[int, ...]) -> Any:
    """Returns a dense array or a CSR array, with one row for each shot.

    Args:
        shots: This is the length of the axis of shots, or empty for a single shot.
        each: This is the shape of one shot's priors.
    """
    is_sparse = scipy.sparse.issparse(priors)
    array = priors if is_sparse else np.asarray(priors)
    if is_sparse and len(each) > 1:
        raise ValueError(
            "Expected the priors of a pair of matrices as a dense array, with p_X, p_Y and p_Z for "
            "each qubit, but got a sparse one."
        )
    shapes = [shots + each] + [(1, *each)] * (is_sparse and not shots)
    if array.shape not in shapes or array.dtype.kind not in "fiu":
        raise ValueError(
            f"Expected priors to be probabilities of shape {shots + each}, but got {array.dtype} "
            f"of shape {array.shape}."
        )
    if not is_sparse:
        return array if shots else array[None]
    matrix = scipy.sparse.csr_array(array if array.ndim == 2 else array.reshape((1, -1)))
    matrix.check_format(full_check=True)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def require_explained(explained: np.ndarray) -> None:
    if not explained.all():
        raise ValueError(
            f"Expected a syndrome that the model's faults can give, but shot "
            f"{np.argmin(explained)} is impossible: it fires an odd number of some "
            "detectors that every fault fires an even number of. Check that the shots come from "
            "this model, or use decode_detailed, which flags such shots."
        )
