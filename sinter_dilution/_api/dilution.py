"""Defines `Dilution`, whose methods document the public calls and hand their work on."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, Self, TypeAlias

import numpy as np
import numpy.typing as npt
import scipy.sparse
import stim

from sinter_dilution._api.compiled import Compiled
from sinter_dilution._api.inputs import require_explained, warn_of_ignored
from sinter_dilution._api.loading import Loaded, Matrices
from sinter_dilution._api.matching import keywords, libraries, paths
from sinter_dilution._api.matching.edges import EdgeGraph
from sinter_dilution._api.result import DecodeResult
from sinter_dilution._api.stream import Stream
from sinter_dilution._decoder.details import Fields, reproduces
from sinter_dilution._decoder.driver import Shots
from sinter_dilution._ladder import Request
from sinter_dilution._ladder.options import make_options
from sinter_dilution._model.dem import dem_from_circuit
from sinter_dilution._model.errors import WrongTypeError, of_type
from sinter_dilution._model.matrices import Noise, faults_from_matrices
from sinter_dilution._model.texts import read_circuit, read_dem
from sinter_dilution._problem.reading import packed_shots

Priors: TypeAlias = npt.ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix
FaultIds = int | Iterable[int] | None


class Dilution:
    """Decodes the shots of one model. Its methods are named as PyMatching's are.

    `Dilution(graph, ...)` takes a stim model or circuit, a check matrix with the arguments of
    `from_check_matrix`, a graph of networkx, rustworkx or PyMatching, or nothing. A graph is
    compiled when a shot first needs it, and again after an edit. For a model with hyperedges, the
    calls that read or edit the graph raise a ValueError that says so.

    Every constructor also takes `preset` ("dilution", "dilution-accurate" or
    "dilution-paper") and the keyword options `members`, `stop_gap`, `spread`, `seed`, `pattern`,
    `rule`, `memory`, `iterations`, `stages` and `dilute`. `enable_correlations` is taken wherever
    PyMatching takes it, and changes nothing: correlations are always used. An unknown keyword gets
    a warning wherever PyMatching would ignore it.

    A shot's answer depends on no other shot.

    Examples:
        >>> import stim
        >>> from sinter_dilution import Dilution
        >>> model = stim.DetectorErrorModel('''
        ...     error(0.1) D0 L0
        ...     error(0.1) D0 D1
        ...     error(0.1) D1
        ... ''')
        >>> Dilution(model).decode([1, 0])
        array([1], dtype=uint8)
    """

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
        for_matrix = keywords.take(options, keywords.MATRIX_KEYWORDS)
        warn_of_ignored(keywords.take_unknown(options))
        self._options = make_options(preset, options)
        graph = for_matrix.pop("H", None) if graph is None else graph
        given: dict[str, Any] = {
            "weights": weights,
            "error_probabilities": error_probabilities,
            "repetitions": repetitions,
            "timelike_weights": timelike_weights,
            "measurement_error_probabilities": measurement_error_probabilities,
        }
        given = {name: value for name, value in (given | for_matrix).items() if value is not None}
        library = libraries.library_of(graph)
        is_stim = isinstance(graph, stim.Circuit | stim.DetectorErrorModel)
        if not (is_stim or library or graph is None):
            self.load_from_check_matrix(graph, **given)
        elif given:
            raise ValueError(
                f"Expected no {next(iter(given))} with a stim model or a graph, which has its own."
            )
        elif is_stim:
            model = graph.copy() if isinstance(graph, stim.DetectorErrorModel) else None
            self._load(dem_from_circuit(graph, keeps_loop=True) if model is None else model)
        else:
            self._load(libraries.read_graph(graph, library) if library else EdgeGraph())

    @classmethod
    def from_networkx(
        cls, graph: Any, *, min_num_fault_ids: int | None = None, **options: Any
    ) -> Self:
        """Makes a decoder for a graph, as `load_from_networkx` reads it."""
        decoder = cls(**keywords.only_known(options))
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
        return cls(
            of_type(model, stim.DetectorErrorModel), preset=preset, **keywords.only_known(options)
        )

    @classmethod
    def from_stim_circuit(
        cls, circuit: stim.Circuit, *, preset: str = "dilution", **options: Any
    ) -> Self:
        """Compiles the detector error model that sinter would derive from a circuit."""
        return cls(of_type(circuit, stim.Circuit), preset=preset, **keywords.only_known(options))

    @classmethod
    def from_detector_error_model_file(
        cls, dem_path: str | os.PathLike[str], **options: Any
    ) -> Self:
        """Compiles a detector error model from a file in stim's format."""
        return cls(read_dem(dem_path), **keywords.only_known(options))

    @classmethod
    def from_stim_circuit_file(
        cls, stim_circuit_path: str | os.PathLike[str], **options: Any
    ) -> Self:
        """Compiles the detector error model of a circuit, from a file in stim's format."""
        return cls(read_circuit(stim_circuit_path), **keywords.only_known(options))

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
        older = keywords.take(options, keywords.ALIASES)
        warn_of_ignored(keywords.take_unknown(options))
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
        warn_of_ignored(name for name in older_names if name not in keywords.ALIASES)
        values = check_matrix, weights, measurement_error_probabilities
        checks, columns, measurements = keywords.under_either_name(values, older_names)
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
        is_pair, rounds = z_check_matrix is not None, int(repetitions or 1)
        self._load(Matrices(read, is_pair, rounds, merge_strategy, use_virtual_boundary_node))

    @property
    def num_detectors(self) -> int:
        return self._loaded.nodes.detectors

    @property
    def num_observables(self) -> int:
        return self._loaded.num_observables

    num_fault_ids = num_observables

    @property
    def check_matrix(self) -> scipy.sparse.csc_array:
        """Gives the detectors that each correction bit flips, as uint8 (num_detectors, columns)."""
        return self._compiled.problem.columns.detectors.T.copy()

    @property
    def observables_matrix(self) -> scipy.sparse.csc_array:
        """Gives the observables that a correction's bits flip: uint8 (num_observables, columns)."""
        return self._compiled.problem.columns.observables.T.copy()

    def decode(
        self,
        syndrome: npt.ArrayLike | None = None,
        *,
        priors: Priors | None = None,
        return_weight: bool = False,
        enable_correlations: bool = False,
        z: npt.ArrayLike | None = None,
        num_neighbours: int | None = None,
        **ignored: Any,
    ) -> Any:
        """Predicts one shot's observable flips, as uint8 (num_observables,).

        Args:
            syndrome: 0/1 (num_detectors,), or with `repetitions` (checks, rounds).
            priors: This shot's fault probabilities, as in `decode_batch` with no axis of shots.
            return_weight: Also returns the correction's weight, as a float.
            z, num_neighbours: PyMatching's name for `syndrome`, and an option that it ignores too.

        Raises:
            ValueError: The input has the wrong shape or type, or the syndrome is impossible.
        """
        if ignored:
            warn_of_ignored(ignored)
        if type(syndrome) is not np.ndarray or syndrome.shape != self._loaded.ready_shape:
            syndrome = self._loaded.nodes.of_shot(z if syndrome is None else syndrome)
        compiled = self._loaded.compiled
        is_flat = priors is None or len(compiled.prior_shape) == 1
        if found := is_flat and compiled.predict(syndrome, return_weight, priors):
            return (found[0], compiled.units.weight_of(found[1])) if return_weight else found[0]
        fields = self._one_shot(syndrome, priors, return_weight)
        (flips,) = fields["predictions"]
        return (flips, float(fields["total"][0])) if return_weight else flips

    def decode_to_edges_array(
        self, syndrome: npt.ArrayLike, *, enable_correlations: bool = False
    ) -> np.ndarray:
        """Returns one shot's correction, as int64 rows of two detectors. The boundary is −1."""
        (correction,) = self._one_shot(self._loaded.nodes.of_shot(syndrome), None, True)[
            "correction"
        ]
        columns = self._compiled.problem.columns.detectors[np.flatnonzero(correction)]
        return paths.edges_of(columns, self._loaded.splits)

    def decode_to_matched_dets_array(self, syndrome: npt.ArrayLike) -> np.ndarray:
        """Returns the events that a shot's correction joins, as int64 pairs. −1 is the boundary."""
        if (self._compiled.problem.weights < 0).any():
            raise ValueError(
                "Expected no negative weights, as a correction then holds more than paths between "
                "events. Use decode_to_edges_array."
            )
        return paths.matched_events(self.decode_to_edges_array(syndrome))

    def decode_to_matched_dets_dict(self, syndrome: npt.ArrayLike) -> dict[int, int | None]:
        """Maps each event to its partner in `decode_to_matched_dets_array`, or to None."""
        found: dict[int, int | None] = {}
        for first, second in self.decode_to_matched_dets_array(syndrome).tolist():
            found |= {first: None} if second < 0 else {first: second, second: first}
        return found

    def decode_batch(
        self,
        shots: npt.ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        return_gaps: bool = False,
        return_weights: bool = False,
        return_observable_gaps: bool = False,
        priors: Priors | None = None,
        threads: int = 1,
        enable_correlations: bool = False,
    ) -> Any:
        """Predicts the observable flips of many shots, as uint8 (shots, num_observables).

        Args:
            shots: 0/1 (shots, num_detectors).
            bit_packed_shots: Rows of `shots` are bytes, eight detectors per byte, little-endian.
            bit_packed_predictions: Packs the predictions in the same way.
            return_gaps: Also returns float64 (shots,), each shot's `DecodeResult.gap`.
            return_weights: Also returns float64 (shots,), each correction's weight, after any gaps.
            return_observable_gaps: Also returns float64 (shots, num_observables), last: the gap
                between the two values of each observable. It takes one more decoding for each.
            priors: (shots, faults): each shot's own probability for each error instruction of the
                flattened model, or each column of the check matrix. For a pair of matrices it is
                (shots, n, 3): p_X, p_Y and p_Z. A scipy sparse array is faster: it stores the
                entries that change, and the other faults keep the model's probabilities.
            threads: The number of threads to decode on.

        Raises:
            ValueError: The input has the wrong shape or type, or a syndrome is impossible.
        """
        if return_gaps or return_observable_gaps:
            self._options.require_gaps("return_gaps" if return_gaps else "return_observable_gaps")
        given = Shots(
            self._loaded.nodes.of_shots(shots, packed=bit_packed_shots), bit_packed_shots, priors
        )
        packs = bit_packed_predictions
        request = Request(gaps=bool(return_gaps), details=bool(return_weights))
        fields = self._compiled.run(given, request, packs, threads)
        require_explained(fields["explained"])
        found = [fields["predictions"]]
        if return_gaps:
            found.append(fields["gap"])
        if return_weights:
            found.append(fields["total"])
        if return_observable_gaps:
            found.append(self._compiled.observable_gaps(given, found[0], packs, threads))
        return tuple(found) if len(found) > 1 else found[0]

    def decode_detailed(
        self,
        shots: npt.ArrayLike,
        *,
        bit_packed_shots: bool = False,
        priors: Priors | None = None,
        threads: int = 1,
    ) -> DecodeResult:
        """Decodes one shot or a batch, and flags impossible syndromes in place of raising.

        The arguments are those of `decode_batch`. Given one shot, the result has no axis of shots.
        """
        shots = self._loaded.nodes.of_shots(shots, packed=bit_packed_shots)
        alone = shots.ndim == 1
        request = Request(gaps=True, details=True, one_shot=alone)
        fields = self._compiled.run(Shots(shots, bit_packed_shots, priors), request, False, threads)
        del fields["total"]
        packed = packed_shots(np.atleast_2d(shots), packed=bit_packed_shots)
        fields["converged"] = reproduces(self._compiled.problem, fields["correction"], packed)
        return DecodeResult(**{k: v[0] if alone else v for k, v in fields.items()})

    def stream(self, shots: int | None = None, *, return_gaps: bool = False) -> Stream:
        """Opens a stream, which decodes a run while its events are still arriving.

        Args:
            shots: The number of runs side by side. With None there is one, with no axis of shots.
            return_gaps: Makes `finish` also return each shot's gap.

        Examples:
            >>> import stim
            >>> from sinter_dilution import Dilution
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1")
            >>> stream = Dilution(model).stream()
            >>> stream.push([0])
            >>> stream.push([1])
            >>> stream.finish()
            array([1], dtype=uint8)
        """
        if return_gaps:
            self._options.require_gaps("return_gaps")
        return Stream(self._compiled, shots, return_gaps)

    def describe(self) -> str:
        """Describes in a few lines what was compiled: the graph, its layout, noise and steps."""
        return self._compiled.describe()

    def __repr__(self) -> str:
        return (
            f"<sinter_dilution.Dilution {self._options.preset!r} for {self.num_detectors} "
            f"detectors and {self.num_observables} observables>"
        )

    def add_edge(
        self,
        node1: int,
        node2: int,
        fault_ids: FaultIds = None,
        weight: float = 1.0,
        error_probability: float | None = None,
        *,
        merge_strategy: str = "disallow",
        qubit_id: FaultIds = None,
        **ignored: Any,
    ) -> None:
        """Adds an edge, and any nodes up to its own.

        Args:
            fault_ids: The observables that it flips. `qubit_id` is the older name.
            weight: log((1 − p) / p), in any unit that all edges share.
            error_probability: What `add_noise` samples with.
            merge_strategy: If the edge is there already: "disallow", "independent",
                "smallest-weight", "keep-original" or "replace".
        """
        warn_of_ignored(ignored)
        data = fault_ids, qubit_id, weight, error_probability
        self._graph.add_given((node1, node2), *data, merge_strategy)
        self._load(self._graph)

    def add_boundary_edge(
        self,
        node: int,
        fault_ids: FaultIds = None,
        weight: float = 1.0,
        error_probability: float | None = None,
        *,
        merge_strategy: str = "disallow",
        qubit_id: FaultIds = None,
        **ignored: Any,
    ) -> None:
        """Adds an edge that fires one detector. The other arguments are those of `add_edge`."""
        warn_of_ignored(ignored)
        data = fault_ids, qubit_id, weight, error_probability
        self._graph.add_given((node,), *data, merge_strategy)
        self._load(self._graph)

    def set_boundary_nodes(self, nodes: Iterable[int]) -> None:
        """Makes just these nodes part of the boundary, so that their events are ignored."""
        self._graph.set_boundary(nodes)
        self._load(self._graph)

    def ensure_num_fault_ids(self, min_num_fault_ids: int) -> None:
        """Makes predictions at least this long."""
        self._graph.ensure_fault_ids(min_num_fault_ids)
        self._load(self._graph)

    def load_from_networkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """Replaces the model by a graph.

        Its edges may have `fault_ids`, `weight` and `error_probability`, and its nodes
        `is_boundary`. Of parallel edges the lightest is kept.
        """
        self._load(libraries.read_graph(graph, "networkx", min_num_fault_ids))

    def load_from_rustworkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """Replaces the model as `load_from_networkx` does. Each node and edge holds a dict."""
        self._load(libraries.read_graph(graph, "rustworkx", min_num_fault_ids))

    def load_from_retworkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """Calls `load_from_rustworkx`, whose older name this is."""
        warnings.warn("Use load_from_rustworkx.", DeprecationWarning, stacklevel=2)
        self.load_from_rustworkx(graph, min_num_fault_ids=min_num_fault_ids)

    @property
    def boundary(self) -> set[int]:
        return set(self._graph.boundary)

    @property
    def num_nodes(self) -> int:
        """Counts the detectors and the boundary nodes."""
        return self._graph.num_nodes

    @property
    def num_edges(self) -> int:
        return len(self._graph.edges)

    def edges(self) -> list[tuple[int, int | None, dict[str, Any]]]:
        """Lists each edge's nodes, with None for the boundary, and what `get_edge_data` gives."""
        return [(edge.first, edge.second, edge.data()) for edge in self._graph.edges.values()]

    def has_edge(self, node1: int, node2: int) -> bool:
        return self._graph.find(node1, node2) is not None

    def has_boundary_edge(self, node: int) -> bool:
        return self._graph.find(node) is not None

    def get_edge_data(self, node1: int, node2: int) -> dict[str, Any]:
        """Returns an edge's `fault_ids`, `weight` and `error_probability` (−1 if it has none)."""
        return self._graph.get(node1, node2).data()

    def get_boundary_edge_data(self, node: int) -> dict[str, Any]:
        return self._graph.get(node).data()

    def to_networkx(self) -> Any:
        """Returns a `networkx.Graph`. Boundary edges end on an extra node, numbered `num_nodes`."""
        return libraries.to_networkx(self._graph)

    def to_rustworkx(self) -> Any:
        """Returns a `rustworkx.PyGraph` with the nodes and edges that `to_networkx` gives."""
        return libraries.to_rustworkx(self._graph)

    def to_retworkx(self) -> Any:
        """Calls `to_rustworkx`, whose older name this is."""
        warnings.warn("Use to_rustworkx.", DeprecationWarning, stacklevel=2)
        return self.to_rustworkx()

    def draw(self) -> None:
        """Draws the graph on matplotlib's current figure, with networkx.

        Boundary nodes are hollow. An edge's width shows its weight, and its label its fault ids.
        """
        libraries.draw(self._graph)

    def add_noise(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Flips each edge with its `error_probability`, by numpy's global random numbers.

        Returns:
            uint8 (num_fault_ids,) and (num_nodes,): the flips and the syndrome. It is None if some
            edge has no probability.
        """
        return self._graph.sample()

    def _load(self, source: stim.DetectorErrorModel | Matrices | EdgeGraph) -> None:
        self._loaded = Loaded(source, self._options)

    @property
    def _compiled(self) -> Compiled:
        return self._loaded.compiled

    @property
    def _graph(self) -> EdgeGraph:
        return self._loaded.graph

    def _one_shot(self, syndrome: np.ndarray, priors: Any, detailed: bool) -> Fields:
        request = Request(details=detailed, one_shot=True)
        fields = self._compiled.run(Shots(syndrome, False, priors), request, False)
        require_explained(fields["explained"])
        return fields
