"""The ways to give a decoder its model."""

import dataclasses
import functools
import os
from typing import Any, Self

import numpy as np
import numpy.typing as npt
import scipy.sparse
import stim

from sinter_dilution._api.compiled import Compiled
from sinter_dilution._api.inputs import warn_of_ignored
from sinter_dilution._api.matching import libraries, sources
from sinter_dilution._api.matching.edges import EdgeGraph
from sinter_dilution._api.matching.graph_calls import GraphCalls
from sinter_dilution._api.matching.nodes import Nodes
from sinter_dilution._ladder.options import Options, make_options
from sinter_dilution._model.dem import dem_from_circuit
from sinter_dilution._model.errors import WrongTypeError, of_type
from sinter_dilution._model.matrices import Noise, faults_from_matrices
from sinter_dilution._model.sparse import lengths
from sinter_dilution._model.texts import read_circuit, read_dem

#: PyMatching's older names of arguments.
ALIASES = {
    "H": "check_matrix",
    "spacelike_weights": "weights",
    "measurement_error_probability": "measurement_error_probabilities",
}
MATRIX_KEYWORDS = (
    *ALIASES,
    "z_check_matrix",
    "faults_matrix",
    "merge_strategy",
    "use_virtual_boundary_node",
)


class Loading(GraphCalls):
    """Holds one model at a time, and compiles a graph when a shot first needs it."""

    def __init__(
        self,
        graph: Any = None,
        weights: npt.ArrayLike | None = None,
        error_probabilities: npt.ArrayLike | None = None,
        repetitions: int | None = None,
        timelike_weights: npt.ArrayLike | None = None,
        measurement_error_probabilities: npt.ArrayLike | None = None,
        *,
        enable_correlations: bool = False,
        preset: str = "dilution",
        **options: Any,
    ) -> None:
        keywords = {name: options.pop(name) for name in MATRIX_KEYWORDS if name in options}
        warn_of_ignored(_take_unknown(options))
        self._options = make_options(preset, options)
        graph = keywords.pop("H", None) if graph is None else graph
        given: dict[str, Any] = {
            "weights": weights,
            "error_probabilities": error_probabilities,
            "repetitions": repetitions,
            "timelike_weights": timelike_weights,
            "measurement_error_probabilities": measurement_error_probabilities,
        }
        given = {name: value for name, value in (given | keywords).items() if value is not None}
        library = libraries.library_of(graph)
        is_stim = isinstance(graph, stim.Circuit | stim.DetectorErrorModel)
        if not (is_stim or library or graph is None):
            self.load_from_check_matrix(graph, **given)
        elif given:
            raise ValueError(
                f"Expected no {next(iter(given))} with a stim model or a graph, which has its own."
            )
        elif is_stim:
            self._load_model(
                dem_from_circuit(graph) if isinstance(graph, stim.Circuit) else graph.copy()
            )
        else:
            self._use_graph(libraries.read_graph(graph, library) if library else EdgeGraph())

    def _forget(self) -> None:
        """Drops all that was derived from the last model."""
        for name in ("_make_graph", "_graph", "_compiled", "_nodes", "_shape", "_splits"):
            vars(self).pop(name, None)
        self._model: stim.DetectorErrorModel | None = None

    def _use_graph(self, graph: EdgeGraph) -> None:
        self._forget()
        self._graph = graph

    def _load_model(self, model: stim.DetectorErrorModel) -> None:
        self._forget()
        self._compiled = Compiled.of_model(model, self._options)
        self._make_graph, self._model = functools.partial(sources.graph_of_model, model), model
        self._nodes = Nodes(model.num_detectors)

    @functools.cached_property
    def _compiled(self) -> Compiled:
        return Compiled.of_matrices(sources.faults_of_graph(self._graph), self._options)

    @functools.cached_property
    def _nodes(self) -> Nodes:
        return self._graph.nodes()

    @functools.cached_property
    def _shape(self) -> tuple[int] | None:
        """That of a syndrome which can be decoded as it is."""
        return (self._nodes.rows,) if self._nodes.rows == self._nodes.detectors else None

    def load_from_check_matrix(
        self,
        check_matrix: Any = None,
        weights: npt.ArrayLike | None = None,
        error_probabilities: npt.ArrayLike | None = None,
        repetitions: int | None = None,
        timelike_weights: npt.ArrayLike | None = None,
        measurement_error_probabilities: npt.ArrayLike | None = None,
        *,
        z_check_matrix: Any = None,
        faults_matrix: Any = None,
        merge_strategy: str | None = None,
        use_virtual_boundary_node: bool = False,
        **older_names: Any,
    ) -> None:
        """Replaces the model by a check matrix, with the arguments of `from_check_matrix`."""
        warn_of_ignored(name for name in older_names if name not in ALIASES)
        values = check_matrix, weights, measurement_error_probabilities
        checks, columns, measurements = _under_either_name(values, older_names)
        if not (scipy.sparse.issparse(checks) or np.ndim(checks)):
            raise WrongTypeError(
                "Expected a check matrix, a stim model or circuit, or a graph of networkx, "
                f"rustworkx or PyMatching, but got {type(checks).__name__}."
            )
        read = faults_from_matrices(
            checks,
            z_check_matrix,
            faults_matrix,
            Noise(columns, error_probabilities),
            Noise(timelike_weights, measurements),
            repetitions,
            merge_strategy,
        )
        compiled, rounds = Compiled.of_matrices(read, self._options), int(repetitions or 1)
        if z_check_matrix is not None and rounds == 1:
            compiled.prior_shape = (len(read.faults.weights) // 3, 3)
        count = compiled.problem.num_detectors
        has_node = not use_virtual_boundary_node and 1 in lengths(read.faults.detectors)
        self._forget()
        self._compiled = compiled
        self._nodes = nodes = Nodes(count + has_node, (count,) * has_node, rounds)
        self._make_graph = functools.partial(sources.graph_of_matrices, read, nodes, merge_strategy)

    @classmethod
    def from_networkx(
        cls, graph: Any, *, min_num_fault_ids: int | None = None, **options: Any
    ) -> Self:
        """A decoder for a graph, as `load_from_networkx` reads it."""
        decoder = cls(**_known(options))
        decoder.load_from_networkx(graph, min_num_fault_ids=min_num_fault_ids)
        return decoder

    @classmethod
    def from_detector_error_model(
        cls, model: stim.DetectorErrorModel, *, preset: str = "dilution", **options: Any
    ) -> Self:
        """Compiles any model, decomposed or not.

        Raises:
            ValueError: An option is wrong, or the model is too large.
        """
        return cls(of_type(model, stim.DetectorErrorModel), preset=preset, **_known(options))

    @classmethod
    def from_stim_circuit(
        cls, circuit: stim.Circuit, *, preset: str = "dilution", **options: Any
    ) -> Self:
        """Compiles the detector error model that sinter would derive from a circuit."""
        return cls(of_type(circuit, stim.Circuit), preset=preset, **_known(options))

    @classmethod
    def from_detector_error_model_file(
        cls, dem_path: str | os.PathLike[str], **options: Any
    ) -> Self:
        """As `from_detector_error_model`, for a file in stim's format."""
        return cls(read_dem(dem_path), **_known(options))

    @classmethod
    def from_stim_circuit_file(
        cls, stim_circuit_path: str | os.PathLike[str], **options: Any
    ) -> Self:
        """As `from_stim_circuit`, for a file in stim's format."""
        return cls(read_circuit(stim_circuit_path), **_known(options))

    @classmethod
    def from_check_matrix(
        cls,
        check_matrix: Any = None,
        z_check_matrix: Any = None,
        error_probabilities: npt.ArrayLike | None = None,
        repetitions: int | None = None,
        timelike_weights: npt.ArrayLike | None = None,
        measurement_error_probabilities: npt.ArrayLike | None = None,
        *,
        weights: Any = None,
        faults_matrix: Any = None,
        merge_strategy: str | None = None,
        use_virtual_boundary_node: bool = False,
        preset: str = "dilution",
        **options: Any,
    ) -> Self:
        """Compiles one check matrix, or the two of a CSS code. Matrices are dense or scipy sparse.

        Args:
            check_matrix: 0/1 (checks, n). In a pair, these checks see X flips.
            z_check_matrix: 0/1 (checks, n), the checks that see Z flips. A syndrome then lists the
                first matrix's checks and then these, and there are 2n columns: X flips, Z flips.
                A number or a vector in this place is `weights`, as in PyMatching.
            error_probabilities: A number or (n,): each column's probability, or for a pair each
                qubit's depolarizing rate. A pair also takes (n, 3) or (1, 3): p_X, p_Y and p_Z.
                The default is 0.1, which −1 stands for, as do rates that are all 0.
                Beside `weights`, they only say what unit those are in.
            repetitions: The rounds in which the checks are measured, the last one without error.
                Detector t · checks + k is the change of check k in round t.
            timelike_weights, measurement_error_probabilities: A number or (checks,), for the
                errors of those measurements.
            weights: A number or (n,): log((1 − p) / p), or any multiple of that.
            faults_matrix: 0/1 (observables, columns), or one flat row. Without it, a prediction is
                the correction itself, one bit per column.
            merge_strategy: Which of several equal columns is kept, as in PyMatching. By default
                they all are, as independent faults.
            use_virtual_boundary_node: If False, a syndrome may end with an entry for the boundary.
        """
        is_vector = not scipy.sparse.issparse(z_check_matrix) and np.ndim(z_check_matrix) < 2
        if z_check_matrix is not None and is_vector and weights is None:
            weights, z_check_matrix = z_check_matrix, None
        older = {name: options.pop(name) for name in ALIASES if name in options}
        warn_of_ignored(_take_unknown(options))
        decoder = cls(preset=preset, **options)
        decoder.load_from_check_matrix(
            check_matrix,
            weights,
            error_probabilities,
            repetitions,
            timelike_weights,
            measurement_error_probabilities,
            z_check_matrix=z_check_matrix,
            faults_matrix=faults_matrix,
            merge_strategy=merge_strategy,
            use_virtual_boundary_node=use_virtual_boundary_node,
            **older,
        )
        return decoder


def _take_unknown(options: dict[str, Any]) -> dict[str, Any]:
    """Moves out the keywords that are neither our options nor PyMatching's."""
    known = {"enable_correlations", *(field.name for field in dataclasses.fields(Options))}
    return {name: options.pop(name) for name in list(options) if name not in known}


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """Refuses an unknown keyword, for the constructors in which PyMatching refuses it too."""
    make_options("dilution", _take_unknown(options))
    return options


def _under_either_name(values: tuple[Any, ...], older: dict[str, Any]) -> list[Any]:
    """The values of the arguments in `ALIASES`."""
    for (alias, name), value in zip(ALIASES.items(), values, strict=True):
        if value is not None and older.get(alias) is not None:
            raise ValueError(f"Expected {name} or {alias}, its older name, but got both.")
    return [older.get(a) if v is None else v for a, v in zip(ALIASES, values, strict=True)]
