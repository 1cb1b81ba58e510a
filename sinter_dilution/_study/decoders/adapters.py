"""Other packages' decoders behind sinter's interface. Each imports its package when it is used."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sinter
import stim
from scipy.sparse import csr_matrix

from sinter_dilution._model.gf2 import Echelon
from sinter_dilution._study.decoders.bases import Faults, by_basis
from sinter_dilution._study.decoders.faults import base_degree, detectable_faults

Decode = Callable[[np.ndarray], np.ndarray]
#: Both of ldpc's decoders start with this flooding min-sum.
MIN_SUM: dict[str, Any] = {
    "max_iter": 30,
    "bp_method": "minimum_sum",
    "ms_scaling_factor": 0.625,
    "schedule": "parallel",
}
#: OSD searches this many columns outside its basis, or all of them if there are fewer.
OSD_ORDER = 10
#: Belief-matching runs this many iterations of sum-product at most.
BELIEF_ITERATIONS = 20


class _Ldpc(sinter.Decoder):
    """One of ldpc's decoders, which is built once for a model.

    Its columns are the model's undecomposed faults, merged where their symptoms are equal, and its
    rows are the detectors that some fault flips.

    Args:
        one_basis: Decodes each observable from the detectors of its own basis alone.
    """

    def __init__(self, *, one_basis: bool = False) -> None:
        self.one_basis = one_basis

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        faults = detectable_faults(dem)
        sides = by_basis(faults) if self.one_basis else [faults]
        decoders = [self._compile_side(dem, side) for side in sides if side]
        none = np.zeros(dem.num_observables, np.uint8)
        return _ShotByShot(dem, lambda shot: sum((decode(shot) for decode in decoders), none))

    def _compile_side(self, dem: stim.DetectorErrorModel, faults: Faults) -> Decode:
        checks = columns_of([detectors for detectors, _ in faults], dem.num_detectors)
        flips = columns_of([observables for _, observables in faults], dem.num_observables)
        active = np.flatnonzero(checks.getnnz(axis=1))
        decode = self._build(checks[active], list(faults.values()))
        return lambda shot: flips @ decode(shot[active]) % 2

    def _build(self, checks: csr_matrix, probabilities: list[float]) -> Decode:
        """A function from a syndrome to the columns that explain it."""
        raise NotImplementedError


class BpOsd(_Ldpc):
    """`ldpc.BpOsdDecoder`, with a combination sweep wherever min-sum does not converge."""

    def _build(self, checks: csr_matrix, probabilities: list[float]) -> Decode:
        import ldpc
        import ldpc.mod2

        rows, columns = checks.shape
        order = OSD_ORDER
        if order > columns - rows:
            # The package does not check the order against the columns that there are.
            order = min(order, columns - ldpc.mod2.rank(checks))
        return ldpc.BpOsdDecoder(
            checks, error_channel=probabilities, osd_method="osd_cs", osd_order=order, **MIN_SUM
        ).decode


class BpLsd(_Ldpc):
    """`ldpc.BpLsdDecoder` of order 0."""

    def _build(self, checks: csr_matrix, probabilities: list[float]) -> Decode:
        import ldpc

        decoder = ldpc.BpLsdDecoder(checks, error_channel=probabilities, lsd_order=0, **MIN_SUM)
        relations = columns_of(_relations(checks), checks.shape[0]).T.tocsr()

        def decode(syndrome: np.ndarray) -> np.ndarray:
            # On a shot that no faults explain, LSD would grow its clusters for ever.
            if relations.nnz and np.any(relations @ syndrome % 2):
                raise ValueError("A shot is impossible. Check that it comes from this model.")
            return decoder.decode(syndrome)

        return decode


class Chromobius(sinter.Decoder):
    """Chromobius, which reads each detector's basis and colour from its fourth coordinate."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        import chromobius

        return chromobius.sinter_decoders()["chromobius"].compile_decoder_for_dem(dem=dem)


class Tesseract(sinter.Decoder):
    """Tesseract's short beam, with the sparsification that fits the model, if one does."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        import tesseract_decoder

        presets = tesseract_decoder.make_tesseract_sinter_decoders_dict()
        return presets[self.preset_for(dem)].compile_decoder_for_dem(dem=dem)

    @staticmethod
    def preset_for(dem: stim.DetectorErrorModel) -> str:
        """The name of the preset, among Tesseract's own for sinter."""
        return {
            2: "tesseract-short-beam-sparsify-surface-code-like",
            3: "tesseract-short-beam-sparsify-color-code-like",
            None: "tesseract-short-beam",
        }[base_degree(dem)]


class BeliefMatching(sinter.Decoder):
    """`beliefmatching.BeliefMatching`, built once for a model.

    It runs sum-product, then matching on the posteriors of the shots that do not converge.
    """

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        import beliefmatching

        decoder = beliefmatching.BeliefMatching(dem, max_bp_iters=BELIEF_ITERATIONS)
        return _ShotByShot(dem, decoder.decode)


def _relations(checks: csr_matrix) -> list[frozenset[int]]:
    """A basis of the sets of rows that sum to zero."""
    (height, width), echelon, relations = checks.shape, Echelon(), []
    for k in range(height):
        entries = np.packbits(checks[k].toarray(), bitorder="little").tobytes()
        # The bits past the columns record which rows were summed.
        if summed := echelon.add(int.from_bytes(entries, "little") | 1 << width + k, width):
            relations.append(frozenset(j for j in range(k + 1) if summed >> width + j & 1))
    return relations


def columns_of(sets: list[frozenset[int]], height: int) -> csr_matrix:
    """A matrix with a column for each set, which has ones in the rows that the set lists."""
    rows = [row for members in sets for row in members]
    where = np.repeat(np.arange(len(sets)), [len(members) for members in sets])
    return csr_matrix((np.ones(len(rows), np.uint8), (rows, where)), (height, len(sets)))


class _ShotByShot(sinter.CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel, decode: Decode) -> None:
        self._num_detectors = dem.num_detectors
        self._num_observables = dem.num_observables
        self._decode = decode

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=self._num_detectors, bitorder="little"
        )
        predictions = np.zeros((len(shots), self._num_observables), np.uint8)
        for k, shot in enumerate(shots):
            predictions[k] = self._decode(shot)
        return np.packbits(predictions, axis=1, bitorder="little")
