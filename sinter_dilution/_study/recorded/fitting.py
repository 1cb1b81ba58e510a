"""Fits a model to detection events, for Python, the command line and the analysis of folders."""

import warnings
from collections.abc import Iterable

import numpy as np
import numpy.typing as npt
import stim

from sinter_dilution._fitting.fit import Fit, fit_rates
from sinter_dilution._model.errors import of_type
from sinter_dilution._model.limits import check_sizes
from sinter_dilution._study.circuits.models import model_of
from sinter_dilution._study.shot_files.mismatch import mismatch
from sinter_dilution._study.shot_files.streams import OTHER_SHOTS, batch_size
from sinter_dilution._study.workers.progress import progress_line


def fit_model(
    circuit_or_model: stim.Circuit | stim.DetectorErrorModel,
    events: npt.ArrayLike,
    *,
    bit_packed_shots: bool = False,
    trust_shots: bool = False,
    print_progress: bool = False,
) -> stim.DetectorErrorModel:
    """Returns the flattened model with the same faults, and rates that are fitted to the events.

    Args:
        circuit_or_model: It gives the faults, and the rates to start from.
        events: 0/1 (shots, num_detectors), or with `bit_packed_shots` uint8
            (shots, ceil(num_detectors / 8)), little-endian.
        trust_shots: Skips the check that the events can be the model's.
        print_progress: Shows the progress on standard error.

    Warns:
        UserWarning: The fit is no better than its start on held-out shots, so the start's rates
            are returned.
    """
    if isinstance(circuit_or_model, stim.Circuit):
        model = model_of(circuit_or_model, "The circuit")
    else:
        model = of_type(circuit_or_model, stim.DetectorErrorModel)
    check_sizes(model)
    shots, count = np.asarray(events), model.num_detectors
    width = (count + 7) // 8 if bit_packed_shots else count
    if shots.ndim != 2 or shots.shape[1] != width or not len(shots):
        raise ValueError(
            f"Expected events of shape (shots, {width}) for {count} detectors, but got "
            f"{shots.shape}. Check bit_packed_shots."
        )

    def batch(first: int) -> np.ndarray:
        return _packed(shots[first : first + batch_size(count)], count, bit_packed_shots)

    if not trust_shots and (sign := mismatch(model, batch(0))):
        raise ValueError(
            f"The events cannot be the model's: {sign}. They may be {OTHER_SHOTS}. "
            "Pass trust_shots=True to fit them all the same."
        )
    batches = map(batch, range(0, len(shots), batch_size(count)))
    fit = fit_with_progress(model, batches, quiet=not print_progress)
    if not fit.is_better:
        warnings.warn(str(fit), stacklevel=2)
    return fit.model


def fit_with_progress(
    model: stim.DetectorErrorModel, batches: Iterable[np.ndarray], *, quiet: bool
) -> Fit:
    latest = "read 0 shots"
    with progress_line(lambda: latest, quiet=quiet) as redraw:

        def report(text: str) -> None:
            nonlocal latest
            latest = text
            redraw()

        return fit_rates(model, batches, report)


def _packed(shots: np.ndarray, detectors: int, is_packed: bool) -> np.ndarray:
    if not is_packed:
        if not ((shots == 0) | (shots == 1)).all():
            raise ValueError("Expected events to hold only zeros and ones.")
        return np.packbits(shots == 1, axis=1, bitorder="little")
    if shots.dtype != np.uint8 or (detectors % 8 and (shots[:, -1] >> detectors % 8).any()):
        raise ValueError(f"Expected bit-packed events of uint8, with no bit past {detectors}.")
    return shots
