"""A circuit's model, and the error for a decoder that does not take it."""

import contextlib
from collections.abc import Iterator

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


def require_independent_faults(circuit: stim.Circuit, name: str, *, needed_by: str) -> None:
    """Refuses a circuit whose model is only approximate, which can move a rare rate far."""
    with contextlib.suppress(ValueError):
        circuit.detector_error_model()
        return
    try:
        circuit.detector_error_model(flatten_loops=True)
    except ValueError as error:
        raise ValueError(
            f"{needed_by} needs independent faults, but {name} has noise that stim can only "
            f"approximate by them ({one_line(error).split('. ')[0][:200]}). Give its approximate "
            "detector error model instead, to get the result for that model."
        ) from None


def refusal(decoder: str, subject: str, error: Exception) -> ValueError:
    return ValueError(f"{decoder} cannot decode {subject}: {one_line(error)}")


@contextlib.contextmanager
def refusing(decoder: str, subject: str) -> Iterator[None]:
    """Makes a decoder's refusal name the decoder and what it was given."""
    try:
        yield
    except (ValueError, NotImplementedError) as error:
        raise refusal(decoder, subject, error) from None
