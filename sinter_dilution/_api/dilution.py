"""The decoder's direct interface."""

import functools
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import scipy.sparse

from sinter_dilution._api.inputs import warn_of_ignored
from sinter_dilution._api.loading import Loading
from sinter_dilution._api.matching import paths
from sinter_dilution._api.result import DecodeResult
from sinter_dilution._decoder.details import Fields, reproduces
from sinter_dilution._decoder.driver import Shots
from sinter_dilution._ladder import Request
from sinter_dilution._problem.reading import packed_shots

Priors: TypeAlias = npt.ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix


class Dilution(Loading):
    """A decoder compiled for one model. Its methods are named as PyMatching's are.

    `Dilution(graph, ...)` takes a stim model or circuit, a check matrix with the arguments of
    `from_check_matrix`, a graph of networkx, rustworkx or PyMatching, or nothing. A graph is
    compiled when a shot first needs it, and again after an edit.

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

    @property
    def num_detectors(self) -> int:
        return self._nodes.detectors

    @property
    def num_observables(self) -> int:
        if "_graph" in vars(self):
            return self._graph.num_fault_ids
        return self._compiled.problem.num_observables

    num_fault_ids = num_observables

    @property
    def check_matrix(self) -> scipy.sparse.csc_array:
        """uint8 (num_detectors, columns): the detectors that each entry of a correction flips."""
        return self._compiled.problem.columns.detectors.T.copy()

    @property
    def observables_matrix(self) -> scipy.sparse.csc_array:
        """uint8 (num_observables, columns): what each entry of a correction does to them."""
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
        if type(syndrome) is not np.ndarray or syndrome.shape != self._shape:
            syndrome = self._nodes.of_shot(z if syndrome is None else syndrome)
        compiled = self._compiled
        if found := priors is None and compiled.driver.predict(syndrome, return_weight):
            return (found[0], compiled.units.weight_of(found[1])) if return_weight else found[0]
        fields = self._one_shot(syndrome, priors, return_weight)
        (flips,) = fields["predictions"]
        return (flips, float(fields["total"][0])) if return_weight else flips

    def decode_to_edges_array(
        self, syndrome: npt.ArrayLike, *, enable_correlations: bool = False
    ) -> np.ndarray:
        """One shot's correction, as int64 rows of two detectors, with −1 for the boundary."""
        (correction,) = self._one_shot(self._nodes.of_shot(syndrome), None, True)["correction"]
        columns = self._compiled.problem.columns.detectors[np.flatnonzero(correction)]
        return paths.edges_of(columns, self._splits)

    @functools.cached_property
    def _splits(self) -> paths.Splits:
        graph = self._compiled.problem.graph
        is_split = graph.has_only_edges and len(graph.joints) > 0
        if is_split:
            return {}
        if self._model is not None:
            return paths.splits_of(paths.parts_in_model(self._model))
        return paths.splits_of(paths.parts_in_graph(self._graph)) if "_graph" in vars(self) else {}

    def decode_to_matched_dets_array(self, syndrome: npt.ArrayLike) -> np.ndarray:
        """The events that one shot's correction joins, as int64 pairs with −1 for the boundary."""
        if (self._compiled.problem.weights < 0).any():
            raise ValueError(
                "Expected no negative weights, as a correction then holds more than paths between "
                "events. Use decode_to_edges_array."
            )
        return paths.matched_events(self.decode_to_edges_array(syndrome))

    def decode_to_matched_dets_dict(self, syndrome: npt.ArrayLike) -> dict[int, int | None]:
        """Each event's partner in `decode_to_matched_dets_array`, or None for the boundary."""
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
            self._nodes.of_shots(shots, packed=bit_packed_shots), bit_packed_shots, priors
        )
        request, packs = (
            Request(gaps=bool(return_gaps), details=bool(return_weights)),
            bit_packed_predictions,
        )
        fields = self._compiled.run(given, request, packs, threads)
        _require_explained(fields)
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
        shots = self._nodes.of_shots(shots, packed=bit_packed_shots)
        alone = shots.ndim == 1
        request = Request(gaps=True, details=True, one_shot=alone)
        fields = self._compiled.run(Shots(shots, bit_packed_shots, priors), request, False, threads)
        del fields["total"]
        packed = packed_shots(np.atleast_2d(shots), packed=bit_packed_shots)
        fields["converged"] = reproduces(self._compiled.problem, fields["correction"], packed)
        return DecodeResult(**{k: v[0] if alone else v for k, v in fields.items()})

    def describe(self) -> str:
        """A few lines on what was compiled: the graph, its layout and noise, and the steps."""
        return self._compiled.describe()

    def __repr__(self) -> str:
        return (
            f"<sinter_dilution.Dilution {self._options.preset!r} for {self.num_detectors} "
            f"detectors and {self.num_observables} observables>"
        )

    def _one_shot(self, syndrome: np.ndarray, priors: Any, detailed: bool) -> Fields:
        request = Request(details=detailed, one_shot=True)
        fields = self._compiled.run(Shots(syndrome, False, priors), request, False)
        _require_explained(fields)
        return fields


def _require_explained(fields: Fields) -> None:
    if not fields["explained"].all():
        raise ValueError(
            f"Expected a syndrome that the model's faults can give, but shot "
            f"{np.argmin(fields['explained'])} is impossible: it fires an odd number of some "
            "detectors that every fault fires an even number of. Check that the shots come from "
            "this model, or use decode_detailed, which flags such shots."
        )
