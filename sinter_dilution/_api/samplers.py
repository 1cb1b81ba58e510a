"""Sinter's samplers, which draw a task's shots themselves and then decode them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sinter
import stim

from sinter_dilution._api.plugin import sinter_decoders
from sinter_dilution._model.dem import dem_from_circuit
from sinter_dilution._model.texts import read_circuit
from sinter_dilution._sampling.sampler import Sample, shot_sampler
from sinter_dilution._sampling.verdicts import Rules

#: Takes bit-packed detection events, and gives bit-packed predictions, with a row for each shot.
Decode = Callable[[np.ndarray], np.ndarray]


def sinter_samplers(
    decoders: Mapping[str, sinter.Decoder] | None = None,
) -> dict[str, sinter.Sampler]:
    """The named decoders with a faster sampler than stim's, for sinter's `custom_decoders`.

    The shots have exactly the circuit's distribution, and tasks keep their ids. Sinter refuses
    `count_detection_events` and `count_observable_error_combos` for any sampler, so use
    `sinter_decoders` with those.

    Args:
        decoders: By name, any of sinter's decoders. The default is `sinter_decoders()`.

    Examples:
        >>> from sinter_dilution import DilutionDecoder, sinter_samplers
        >>> list(sinter_samplers())
        ['dilution', 'dilution-accurate', 'dilution-paper']
        >>> list(sinter_samplers({"dilution-gap3": DilutionDecoder(discard_below_gap=3)}))
        ['dilution-gap3']
    """
    decoders = sinter_decoders() if decoders is None else decoders
    if not isinstance(decoders, Mapping) or not all(map(is_decoder, decoders.values())):
        raise ValueError(f"Expected a dictionary of sinter.Decoder by name, but got {decoders!r}.")
    return {name: DecodingSampler(decoder) for name, decoder in decoders.items()}


class DecodingSampler(sinter.Sampler):
    """Samples a task's circuit, and decodes with the task's model, which may be another one."""

    def __init__(self, decoder: sinter.Decoder) -> None:
        self.decoder = decoder

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        circuit = read_circuit(task.circuit_path) if task.circuit is None else task.circuit
        dem = task.detector_error_model
        decode = compile_decoder(self.decoder, dem_from_circuit(circuit) if dem is None else dem)
        rules = Rules(task.postselection_mask, task.postselected_observables_mask)
        return ErrorCounter(shot_sampler(circuit), decode, rules)

    def __repr__(self) -> str:
        return f"<a sampler that decodes with {self.decoder!r}>"


class ErrorCounter(sinter.CompiledSampler):
    def __init__(self, sample: Sample, decode: Decode, rules: Rules) -> None:
        self._sample, self._decode, self._rules = sample, decode, rules

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start, shots = time.perf_counter(), max(int(suggested_shots), 1)
        events, actual = self._rules.kept(*self._sample(shots))
        wrong, discarded = self._rules.judge(self._decode(events), actual)
        return sinter.AnonTaskStats(
            shots=shots,
            errors=int(np.count_nonzero(wrong)),
            discards=shots - len(events) + int(np.count_nonzero(discarded)),
            seconds=time.perf_counter() - start,
        )


def is_decoder(given: Any) -> bool:
    """Sinter takes any object with this method for a decoder."""
    return hasattr(given, "compile_decoder_for_dem") and not isinstance(given, type)


def compile_decoder(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> Decode:
    """As under sinter, a decoder that cannot be compiled is given its shots in files."""
    try:
        compiled = decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        compiled = None
    no_predictions = np.zeros((0, (dem.num_observables + 7) // 8), np.uint8)

    def decode(events: np.ndarray) -> np.ndarray:
        # Postselection can leave no shots, which not every decoder takes.
        if not len(events):
            return no_predictions
        if compiled is None:
            return sinter.predict_observables_bit_packed(
                dem=dem, dets_bit_packed=events, decoder="own", custom_decoders={"own": decoder}
            )
        return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)

    return decode
