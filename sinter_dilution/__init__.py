"""A decoder for any stim model, by message passing under graph dilution, for sinter."""

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._api.ldpc.bposd import BpLsdDecoder, BpOsdDecoder
from sinter_dilution._api.plugin import DilutionDecoder, sinter_decoders
from sinter_dilution._api.result import DecodeResult
from sinter_dilution._api.samplers import sinter_samplers
from sinter_dilution._api.stream import Stream
from sinter_dilution._circuits.capacity import code_capacity_circuit
from sinter_dilution._fitting.calibration import GapCalibration, calibrate_gaps
from sinter_dilution._rare.estimate import ErrorRateEstimate
from sinter_dilution._study.budget.budget import error_budget
from sinter_dilution._study.collect.comparisons import compare_decoders, postselection_curve
from sinter_dilution._study.collect.rare import estimate_error_rate
from sinter_dilution._study.decoders.peers import peer_decoders
from sinter_dilution._study.recorded.analysis import analyze_experiments
from sinter_dilution._study.recorded.fitting import fit_model
from sinter_dilution._study.statistics.suppression import fit_suppression

__version__ = "0.4.0"

__all__ = [
    "BpLsdDecoder",
    "BpOsdDecoder",
    "DecodeResult",
    "Dilution",
    "DilutionDecoder",
    "ErrorRateEstimate",
    "GapCalibration",
    "Stream",
    "analyze_experiments",
    "calibrate_gaps",
    "code_capacity_circuit",
    "compare_decoders",
    "error_budget",
    "estimate_error_rate",
    "fit_model",
    "fit_suppression",
    "peer_decoders",
    "postselection_curve",
    "sinter_decoders",
    "sinter_samplers",
]
