"""The decoder's direct interface."""

import functools
import math
from typing import Any, Literal, Self, overload

import numpy as np
import numpy.typing as npt
import scipy.sparse
import stim

from sinter_dilution._decoder import inputs
from sinter_dilution._decoder.options import Options, make_options
from sinter_dilution._decoder.pipeline import Fields, Pipeline, Request
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._decoder.result import DecodeResult
from sinter_dilution._decoder.stages import Stages
from sinter_dilution._model.dem import dem_from_circuit, faults_from_dem
from sinter_dilution._model.matrices import faults_from_matrices


class Dilution:
    """A decoder compiled for one model. Make one with a `from_...` method.

    Each of those takes `preset` ("dilution", "dilution-accurate" or "dilution-paper") and the
    keyword options `members`, `stop_gap`, `spread`, `seed`, `pattern`, `rule`, `memory`,
    `iterations`, `stages` and `dilute`. A shot's answer depends on no other shot.

    Examples:
        >>> import stim
        >>> from sinter_dilution import Dilution
        >>> model = stim.DetectorErrorModel('''
        ...     error(0.1) D0 L0
        ...     error(0.1) D0 D1
        ...     error(0.1) D1
        ... ''')
        >>> Dilution.from_detector_error_model(model).decode([1, 0])
        array([1], dtype=uint8)
    """

    def __init__(self, problem: Problem, options: Options | None = None) -> None:
        if not isinstance(problem, Problem) or options is None:
            raise ValueError(
                "Expected a call of Dilution.from_detector_error_model, from_stim_circuit or "
                f"from_check_matrix, but got Dilution({type(problem).__name__})."
            )
        self._problem, self._options = problem, options
        self._pipeline = Pipeline(problem, options)
        self._prior_shape: tuple[int, ...] = problem.weights.shape

    @classmethod
    def from_detector_error_model(
        cls, model: stim.DetectorErrorModel, *, preset: str = "dilution", **options: Any
    ) -> Self:
        """Compiles a model, decomposed or not.

        Raises:
            ValueError: An option is wrong, or the model is too large or has a fault that cannot
                be split into edges.
        """
        checked = make_options(preset, options)
        suggested = functools.partial(faults_from_dem, model, separate=True)
        return cls(Problem(faults_from_dem(model), suggested=suggested, any_lattice=checked.needs_lattice), checked)

    @classmethod
    def from_stim_circuit(
        cls, circuit: stim.Circuit, *, preset: str = "dilution", **options: Any
    ) -> Self:
        """Compiles the detector error model that sinter would derive from a circuit."""
        return cls.from_detector_error_model(dem_from_circuit(circuit), preset=preset, **options)

    @classmethod
    def from_check_matrix(
        cls,
        check_matrix: Any,
        z_check_matrix: Any = None,
        *,
        error_probabilities: npt.ArrayLike | None = None,
        weights: npt.ArrayLike | None = None,
        faults_matrix: Any = None,
        preset: str = "dilution",
        **options: Any,
    ) -> Self:
        """Compiles one check matrix, or the two of a CSS code. Matrices are dense or scipy sparse.

        Args:
            check_matrix: 0/1 (checks, n), with at most two ones a column. In a pair, these checks
                see X flips.
            z_check_matrix: 0/1 (checks, n), the checks that see Z flips. A syndrome then lists the
                first matrix's checks and then these, and there are 2n columns: X flips, Z flips.
            error_probabilities: A number or (n,): each column's probability, or for a pair each
                qubit's depolarizing rate. A pair also takes (n, 3) or (1, 3): p_X, p_Y and p_Z.
                The default is 0.1.
            weights: A number or (n,): log((1 − p) / p), in place of `error_probabilities`.
            faults_matrix: 0/1 (observables, columns). Without it, a prediction is the correction
                itself, one bit a column.
        """
        checked = make_options(preset, options)
        faults, given = faults_from_matrices(
            check_matrix, z_check_matrix, error_probabilities, weights, faults_matrix
        )
        decoder = cls(Problem(faults, given=given, logical=faults_matrix is not None, any_lattice=checked.needs_lattice), checked)
        if z_check_matrix is not None:
            decoder._prior_shape = (len(decoder._problem.weights) // 3, 3)
        return decoder

    @property
    def num_detectors(self) -> int:
        return self._problem.num_detectors

    @property
    def num_observables(self) -> int:
        return self._problem.num_observables

    @property
    def check_matrix(self) -> scipy.sparse.csc_array:
        """uint8 (num_detectors, columns): the detectors that each entry of a correction flips."""
        return self._problem.columns.detectors.T.copy()

    @property
    def observables_matrix(self) -> scipy.sparse.csc_array:
        """uint8 (num_observables, columns): what each entry of a correction does to them."""
        return self._problem.columns.observables.T.copy()

    def decode(self, syndrome: npt.ArrayLike, *, priors: npt.ArrayLike | None = None) -> np.ndarray:
        """Predicts one shot's observable flips, as uint8 (num_observables,).

        Args:
            syndrome: 0/1 (num_detectors,).
            priors: This shot's fault probabilities, as in `decode_batch` with no axis of shots.

        Raises:
            ValueError: The input has the wrong shape or type, or the syndrome is impossible.
        """
        fields = self._run(syndrome, 1, False, priors, 1)
        _require_explained(fields)
        return self._unpacked(fields["predictions"])[0]

    @overload
    def decode_batch(
        self, shots: npt.ArrayLike, *, return_gaps: Literal[False] = False, **rest: Any
    ) -> np.ndarray: ...

    @overload
    def decode_batch(
        self, shots: npt.ArrayLike, *, return_gaps: Literal[True], **rest: Any
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def decode_batch(  # type: ignore[misc]  # the overloads leave the other keywords out
        self,
        shots: npt.ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        return_gaps: bool = False,
        priors: npt.ArrayLike | None = None,
        threads: int = 1,
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Predicts the observable flips of many shots, as uint8 (shots, num_observables).

        Args:
            shots: 0/1 (shots, num_detectors).
            bit_packed_shots: Rows of `shots` are uint8, eight detectors a byte, little-endian.
            bit_packed_predictions: Packs the predictions in the same way.
            return_gaps: Also returns float64 (shots,), each shot's `DecodeResult.gap`.
            priors: (shots, faults): each shot's own probability for each error instruction of the
                flattened model, or each column of the check matrix. For a pair of matrices it is
                (shots, n, 3): p_X, p_Y and p_Z.
            threads: The number of threads to decode on.

        Raises:
            ValueError: The input has the wrong shape or type, or a syndrome is impossible.
        """
        if return_gaps:
            self._options.require_gaps("return_gaps")
        fields = self._run(shots, 2, bit_packed_shots, priors, threads, gaps=math.inf if return_gaps else 0)
        _require_explained(fields)
        packed = fields["predictions"]
        predictions = packed if bit_packed_predictions else self._unpacked(packed)
        return (predictions, fields["gap"]) if return_gaps else predictions

    def decode_detailed(
        self,
        shots: npt.ArrayLike,
        *,
        bit_packed_shots: bool = False,
        priors: npt.ArrayLike | None = None,
        threads: int = 1,
    ) -> DecodeResult:
        """Decodes one shot or a batch, and flags impossible syndromes in place of raising.

        The arguments are those of `decode_batch`. Given one shot, the result has no axis of shots.
        """
        ndim = 1 if np.ndim(shots) == 1 else 2
        fields = self._run(shots, ndim, bit_packed_shots, priors, threads, gaps=math.inf, detailed=True)
        fields["predictions"] = self._unpacked(fields["predictions"])
        return DecodeResult(**{k: v[0] if ndim == 1 else v for k, v in fields.items()})

    def describe(self) -> str:
        """A few lines on what was compiled: layout, distances, noise, patterns and stages."""
        lines = {"decoder": self._options.preset} | self._problem.describe()
        lines |= self._pipeline.engine.describe()
        return "\n".join(f"{name + ':':<11}{text}" for name, text in lines.items() if text)

    def __repr__(self) -> str:
        return (
            f"<sinter_dilution.Dilution {self._options.preset!r} for {self.num_detectors} "
            f"detectors and {self.num_observables} observables>"
        )

    def _run(
        self, shots: Any, ndim: int, packed: bool, priors: Any, threads: int, **wanted: Any
    ) -> Fields:
        shots = inputs.check_shots(shots, self.num_detectors, packed=packed, ndim=ndim)
        inputs.check_threads(threads)
        if priors is not None:
            priors = inputs.check_priors(priors, (len(shots),) * (ndim - 1) + self._prior_shape)
            priors = priors if ndim == 2 else priors[None]
        return self._pipeline.run(Request(shots, packed, priors, **wanted), int(threads))

    def _unpacked(self, predictions: np.ndarray) -> np.ndarray:
        return np.unpackbits(predictions, axis=1, count=self.num_observables, bitorder="little")

    def _stages(self) -> Stages:
        """What the pictures of dilution show."""
        return Stages(self._problem, self._pipeline.engine)


def _require_explained(fields: Fields) -> None:
    if not fields["explained"].all():
        raise ValueError(
            f"Expected a syndrome that the model's faults can give, but shot "
            f"{np.argmin(fields['explained'])} is impossible: it fires an odd number of detectors "
            "in a part of the graph that has no boundary. Check that the shots come from this "
            "model, or use decode_detailed, which flags such shots."
        )
