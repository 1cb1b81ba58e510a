"""Which peers suit a circuit, and what to tell a user who runs one that does not."""

import re
from collections.abc import Iterable

import sinter
import stim

from sinter_dilution._study.circuits.tasks import retarget
from sinter_dilution._study.collect.sampling import compile_sampler
from sinter_dilution._study.decoders.adapters import Chromobius
from sinter_dilution._study.decoders.bases import has_two_sides
from sinter_dilution._study.decoders.faults import detectable_faults
from sinter_dilution._study.decoders.peers import is_missing

MATCHINGS = ("pymatching", "pymatching-correlated")
ONE_BASIS = ("bplsd-one-basis", "bposd-one-basis")
#: These peers ignore heralds. One basis keeps only those of some qubits on the code's boundary.
IGNORE_HERALDS = {"pymatching": "heralds", "chromobius": "heralds"}
IGNORE_HERALDS |= dict.fromkeys(ONE_BASIS, "most heralds")
#: Chromobius is tried on this many shots, as it refuses some models only when a shot defeats it.
TRIAL_SHOTS = 256
_THREE_DETECTORS = re.compile(r"D\d+ D\d+ D\d+")


def suited_peers(*tasks: sinter.Task) -> tuple[str, ...]:
    """The peers for all of these: matchings for graphs, Chromobius for colour codes, or ldpc's."""
    models = [task.detector_error_model for task in tasks]
    if all(map(_is_matchable, models)):
        return MATCHINGS
    if not is_missing("chromobius") and all(map(_suits_chromobius, tasks)):
        return ("chromobius",)
    return ONE_BASIS if any(has_two_sides(detectable_faults(m)) for m in models) else ("bplsd",)


def handicaps(task: sinter.Task, names: Iterable[str]) -> list[str]:
    """A sentence for each way in which these decoders are not at their best on this circuit."""
    names, dem, found = list(names), task.detector_error_model, []
    if set(names) & set(MATCHINGS) and not _is_matchable(dem):
        found.append("Matching does not suit this model, whose faults do not split into edges.")
    blind = [name for name in names if name in IGNORE_HERALDS]
    if blind and "HERALDED_" in str(task.circuit):
        found += [f"{name} ignores {IGNORE_HERALDS[name]}, which dilution uses." for name in blind]
    whole = [name for name in ("bplsd", "bposd") if name in names]
    if whole and has_two_sides(detectable_faults(dem)):
        found += [
            f"{name} gets both bases, where its users run {name}-one-basis." for name in whole
        ]
    return found


def _is_matchable(dem: stim.DetectorErrorModel) -> bool:
    """Whether every fault is split into parts of at most two detectors."""
    return not _THREE_DETECTORS.search(str(dem))


def _suits_chromobius(task: sinter.Task) -> bool:
    try:
        compile_sampler(retarget(task, "chromobius"), Chromobius()).sample(TRIAL_SHOTS)
    except ValueError:
        return False
    return True
