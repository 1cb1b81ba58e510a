"""A circuit's model, and the error for a decoder that does not take it."""

import stim

from sinter_dilution._model.dem import dem_from_circuit
from sinter_dilution._model.errors import one_line


def model_of(
    circuit: stim.Circuit, name: str, *, keeps_loop: bool = False
) -> stim.DetectorErrorModel:
    """The model that sinter would derive from a circuit."""
    try:
        return dem_from_circuit(circuit, keeps_loop=keeps_loop)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{name} has no detector error model: {one_line(error)}") from None


def refusal(decoder: str, subject: str, error: Exception) -> ValueError:
    return ValueError(f"{decoder} cannot decode {subject}: {one_line(error)}")
