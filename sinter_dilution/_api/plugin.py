"""The sinter plugin."""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim

from sinter_dilution._api.compiled import Compiled
from sinter_dilution._api.periodic import compile_model
from sinter_dilution._decoder.driver import Shots
from sinter_dilution._ladder import Request
from sinter_dilution._ladder.options import PRESETS, make_options
from sinter_dilution._model.arguments import is_number
from sinter_dilution._model.errors import of_type
from sinter_dilution._model.texts import read_dem

#: Shots from a file are decoded this many at a time, as in sinter's batches.
SHOTS_AT_ONCE = 1024

# Pickles of earlier releases look for `DilutionDecoder` under this name.
sys.modules["sinter_dilution._decoder.plugin"] = sys.modules[__name__]


class DilutionDecoder(sinter.Decoder):
    """A picklable `sinter.Decoder`. It decodes on one thread, and no syndrome makes it raise.

    Sinter tells tasks apart by the decoder's name and not by its options, so give each set of
    options a name of its own in `custom_decoders`.

    Args:
        preset: "dilution", "dilution-accurate" or "dilution-paper".
        discard_below_gap: Makes `sinter.collect` discard the shots whose gap is smaller, and
            impossible ones. Predictions then have one more byte, which holds that flag, so sinter's
            `predict_...` functions do not take them.
        **options: The options of `Dilution`.

    Examples:
        >>> from sinter_dilution import DilutionDecoder
        >>> DilutionDecoder(members=8)
        sinter_dilution.DilutionDecoder(preset='dilution', members=8)
    """

    # Pickles name the class by its public place, which no later release moves.
    __module__ = "sinter_dilution"

    def __init__(
        self, *, preset: str = "dilution", discard_below_gap: float | None = None, **options: Any
    ) -> None:
        checked = make_options(preset, options)
        if discard_below_gap is not None:
            checked.require_gaps("discard_below_gap")
            if not is_number(discard_below_gap, 0, math.inf):
                raise ValueError(
                    "Expected discard_below_gap to be None or a number of at least 0, "
                    f"but got {discard_below_gap!r}."
                )
        self._options = {"preset": preset, **options}
        self._discard_below_gap = discard_below_gap

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        options = dict(self._options)
        checked = make_options(options.pop("preset"), options)
        return _Compiled(
            compile_model(of_type(dem, stim.DetectorErrorModel), checked),
            self._discard_below_gap,
        )

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: Path,
        dets_b8_in_path: Path,
        obs_predictions_b8_out_path: Path,
        tmp_dir: Path,
    ) -> None:
        """Streams the shots, since either file may be a named pipe."""
        dem = read_dem(dem_path)
        if (num_dets, num_obs) != (dem.num_detectors, dem.num_observables):
            raise ValueError(
                f"Expected {dem.num_detectors} detectors and {dem.num_observables} observables, as "
                f"in {dem_path}, but got {num_dets} and {num_obs}."
            )
        if self._discard_below_gap is not None:
            raise ValueError("Expected no discard_below_gap for files, which cannot mark discards.")
        compiled, width = self.compile_decoder_for_dem(dem=dem), (num_dets + 7) // 8
        with open(dets_b8_in_path, "rb") as source, open(obs_predictions_b8_out_path, "wb") as out:
            for first in range(0, num_shots, SHOTS_AT_ONCE):
                count = min(SHOTS_AT_ONCE, num_shots - first)
                if len(data := source.read(count * width)) < count * width:
                    found = first + len(data) // width
                    raise ValueError(
                        f"Expected {num_shots} shots in {dets_b8_in_path}, but got {found}."
                    )
                shots = np.frombuffer(bytearray(data), np.uint8).reshape(count, width)
                out.write(
                    compiled.decode_shots_bit_packed(
                        bit_packed_detection_event_data=shots
                    ).tobytes()
                )

    def __repr__(self) -> str:
        given = ", ".join(f"{k}={v!r}" for k, v in arguments_of(self).items())
        return f"sinter_dilution.DilutionDecoder({given})"


def arguments_of(decoder: DilutionDecoder) -> dict[str, Any]:
    """The keywords that make this decoder, without those that are None."""
    given = {**decoder._options, "discard_below_gap": decoder._discard_below_gap}
    return {key: value for key, value in given.items() if value is not None}


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: Compiled, discard_below_gap: float | None) -> None:
        self._decoder, self._least_gap = decoder, discard_below_gap

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        request = Request()
        if self._least_gap is not None:
            request = Request(gaps=True, gap_limit=max(self._least_gap, 1e-9))
        fields = self._decoder.run(Shots(bit_packed_detection_event_data, True), request, True)
        if self._least_gap is None:
            return fields["predictions"]
        discarded = (fields["gap"] < self._least_gap) | ~fields["explained"]
        return np.column_stack([fields["predictions"], discarded])


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The named decoders, for `custom_decoders` or `--custom_decoders_module_function`.

    Examples:
        >>> from sinter_dilution import sinter_decoders
        >>> list(sinter_decoders())
        ['dilution', 'dilution-accurate', 'dilution-paper']
    """
    return {name: DilutionDecoder(preset=name) for name in PRESETS}
