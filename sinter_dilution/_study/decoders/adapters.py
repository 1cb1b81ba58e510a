"""Other packages' decoders behind sinter's interface. Each imports its package when it is used."""

from collections.abc import Callable

import numpy as np
import sinter
import stim
from scipy.sparse import csr_matrix

from sinter_dilution._model.gf2 import Echelon
from sinter_dilution._study.decoders.bases import Faults, by_basis
from sinter_dilution._study.decoders.faults import base_degree, detectable_faults

Decode = Callable[[np.ndarray], np.ndarray]
Build = Callable[[csr_matrix, list[float]], Decode]


class BpOsd(sinter.Decoder):
    """`ldpc.BpOsdDecoder`: flooding min-sum, then OSD on the shots where it does not converge.

    It is built once for a model. Its columns are the model's undecomposed faults, merged where
    their symptoms are equal, and its rows are the detectors that some fault flips.

    Args:
        max_iter: The most min-sum iterations.
        ms_scaling_factor: The factor on each check message. 1 is unscaled min-sum.
        osd_method: "osd_0", "osd_cs" (combination sweep) or "osd_e" (exhaustive).
        osd_order: How many columns outside OSD's basis to search. A model with fewer has all of
            them searched. "osd_0" needs 0.
        one_basis: Decodes each observable from the detectors of its own basis alone.
    """

    def __init__(
        self,
        *,
        max_iter: int = 30,
        ms_scaling_factor: float = 0.625,
        osd_method: str = "osd_cs",
        osd_order: int = 10,
        one_basis: bool = False,
    ) -> None:
        if osd_method not in ("osd_0", "osd_cs", "osd_e"):
            raise ValueError(f"Expected osd_method osd_0, osd_cs or osd_e, but got {osd_method!r}.")
        if osd_order < 0 or (osd_method == "osd_0" and osd_order):
            raise ValueError(
                f"Expected osd_order to be at least 0, and 0 for osd_0, but got {osd_order!r}."
            )
        self.max_iter = max_iter
        self.ms_scaling_factor = ms_scaling_factor
        self.osd_method = osd_method
        self.osd_order = osd_order
        self.one_basis = one_basis

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _compile_ldpc(dem, self._build, self.one_basis)

    def _build(self, checks: csr_matrix, probabilities: list[float]) -> Decode:
        import ldpc
        import ldpc.mod2

        rows, columns = checks.shape
        order = self.osd_order
        if order > columns - rows:
            # The package does not check the order against the columns that there are.
            order = min(order, columns - ldpc.mod2.rank(checks))
        return ldpc.BpOsdDecoder(
            checks,
            error_channel=probabilities,
            max_iter=self.max_iter,
            bp_method="minimum_sum",
            ms_scaling_factor=float(self.ms_scaling_factor),
            schedule="parallel",
            osd_method=self.osd_method,
            osd_order=order,
        ).decode


class BpLsd(sinter.Decoder):
    """`ldpc.BpLsdDecoder` of order 0, on the matrix and with the min-sum of `BpOsd`."""

    def __init__(self, *, one_basis: bool = False) -> None:
        self.one_basis = one_basis

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _compile_ldpc(dem, self._build, self.one_basis)

    def _build(self, checks: csr_matrix, probabilities: list[float]) -> Decode:
        import ldpc

        decoder = ldpc.BpLsdDecoder(
            checks,
            error_channel=probabilities,
            max_iter=30,
            bp_method="minimum_sum",
            ms_scaling_factor=0.625,
            schedule="parallel",
            lsd_order=0,
        )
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

    def __init__(self, *, max_bp_iters: int = 20) -> None:
        self.max_bp_iters = max_bp_iters

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        import beliefmatching

        decoder = beliefmatching.BeliefMatching(dem, max_bp_iters=self.max_bp_iters)
        return _ShotByShot(dem, decoder.decode)


def _compile_ldpc(
    dem: stim.DetectorErrorModel, build: Build, one_basis: bool
) -> sinter.CompiledDecoder:
    faults = detectable_faults(dem)
    sides = by_basis(faults) if one_basis else [faults]
    decoders = [_compile_side(dem, build, side) for side in sides if side]
    none = np.zeros(dem.num_observables, np.uint8)
    return _ShotByShot(dem, lambda shot: sum((decode(shot) for decode in decoders), none))


def _compile_side(dem: stim.DetectorErrorModel, build: Build, faults: Faults) -> Decode:
    checks = columns_of([detectors for detectors, _ in faults], dem.num_detectors)
    flips = columns_of([observables for _, observables in faults], dem.num_observables)
    active = np.flatnonzero(checks.getnnz(axis=1))
    decode = build(checks[active], list(faults.values()))
    return lambda shot: flips @ decode(shot[active]) % 2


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
