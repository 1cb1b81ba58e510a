"""Reads stim's circuits and detector error models."""

import textwrap

import stim

from sinter_dilution._model.assemble import assemble
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.limits import check_size
from sinter_dilution._model.splitting import Fault, Split, Symptom


def dem_from_circuit(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would derive: decomposed if stim can do so."""
    if not isinstance(circuit, stim.Circuit):
        raise ValueError(f"Expected a stim.Circuit, but got {type(circuit).__name__}.")
    check_size(circuit)
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return circuit.detector_error_model(approximate_disjoint_errors=True)


def graph_from_dem(dem: stim.DetectorErrorModel) -> Graph:
    """Fault k is the k-th error instruction of the flattened model."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise ValueError(f"Expected a stim.DetectorErrorModel, but got {type(dem).__name__}.")
    check_size(dem)
    # Reading stim's own spelling of the model is several times faster than walking its objects.
    text = str(dem.without_tags().flattened())
    lines = _Lines([line for line in text.split("\n") if line.startswith("error")])
    faults = []
    for line in lines:
        probability, _, targets = line.removeprefix("error(").partition(")")
        faults.append(Fault(float(probability), _symptom(targets)))
    return assemble(faults, dem.num_detectors, dem.num_observables, lines)


class _Lines(list[str]):
    def name(self, position: int) -> str:
        return repr(textwrap.shorten(self[position], 200))

    def suggested(self, position: int) -> Split:
        parts = sorted(map(_symptom, self[position].partition(")")[2].split("^")))
        # A part with observables alone is no edge, so it goes with another.
        while not parts[0][0]:
            (_, extra), (detectors, observables), *rest = parts
            parts = [(detectors, observables ^ extra), *rest]
        return tuple(parts)


def _symptom(targets: str) -> Symptom:
    detectors: set[int] = set()
    observables = 0
    for target in targets.split():
        if target[0] == "D":
            detectors ^= {int(target[1:])}
        elif target[0] == "L":
            observables ^= 1 << int(target[1:])
    return tuple(sorted(detectors)), observables
