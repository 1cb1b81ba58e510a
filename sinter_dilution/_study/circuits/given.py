"""What a study's function in Python is given to study, in any of the forms that people have."""

import os
from typing import TypeAlias

import sinter
import stim

from sinter_dilution._model.errors import WrongTypeError
from sinter_dilution._study.circuits.tasks import Source, checked, read_source

Given: TypeAlias = stim.Circuit | stim.DetectorErrorModel | sinter.Task | str | os.PathLike[str]


def given_source(given: Given) -> Source:
    metadata = {"circuit": "given"}
    if isinstance(given, str | os.PathLike):
        source = read_source(os.fspath(given))
    elif isinstance(given, stim.Circuit):
        source = Source("the circuit", given, metadata)
    elif isinstance(given, stim.DetectorErrorModel):
        source = Source("the model", stim.Circuit(), metadata, given)
    elif isinstance(given, sinter.Task):
        circuit = given.circuit
        source = Source(
            "the task",
            read_source(str(given.circuit_path)).circuit if circuit is None else circuit,
            metadata | ({} if given.json_metadata is None else {"task": given.json_metadata}),
            given.detector_error_model,
            given.postselection_mask,
            given.postselected_observables_mask,
        )
        if circuit is None:
            # Sinter checks the sizes of the model and the masks only once it has the circuit.
            source.task("any")
    else:
        raise WrongTypeError(
            "Expected a stim.Circuit, a stim.DetectorErrorModel, a sinter.Task or a path, but got "
            f"{type(given).__name__}."
        )
    return checked(source)
