"""Decodes the recorded shots of one experiment with several decoders, and counts their errors."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sinter
import stim

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._api.samplers import compile_decoder
from sinter_dilution._fitting.fit import fit_rates
from sinter_dilution._ladder.options import PRESETS
from sinter_dilution._study.circuits.models import refusing
from sinter_dilution._study.collect.pairs import paired_counts
from sinter_dilution._study.collect.postselection import event_bins, gap_bins, has_gaps, histogram
from sinter_dilution._study.decoders.peers import named_decoder
from sinter_dilution._study.recorded.files.reading import Recorded

#: This follows the name of a decoder whose model was fitted to the other half of the shots.
FITTED = "+fit"
#: This many shots are decoded between two reports of progress.
SHOTS_AT_ONCE = 2048

Report = Callable[[str], None]
#: Takes bit-packed shots to their bit-packed predictions, and to their gaps if those are wanted.
Decode = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]


class Plan(NamedTuple):
    """What to do with each experiment, as the arguments of `analyze_experiments` give it."""

    decoders: Sequence[str]
    fit: bool
    postselect: bool
    threads: int

    def names(self, recorded: Recorded) -> list[str]:
        """The decoder of each row. The first one also runs with no fit, to show what it gains."""
        fitted = [name + FITTED for name in self.decoders] + [self.decoders[0]]
        return [*(fitted if self.fit else self.decoders), *recorded.published]

    def ranked_by(self, name: str) -> str | None:
        if not self.postselect:
            return None
        return "gap" if has_gaps(name.removesuffix(FITTED)) else "events"


class _Outcome(NamedTuple):
    wrong: np.ndarray
    gaps: np.ndarray
    seconds: float


def count_errors(recorded: Recorded, plan: Plan, report: Report) -> dict[str, sinter.AnonTaskStats]:
    """Each decoder's counts, with the custom counts that `compare` and `postselect` would write."""
    whole = [(recorded.model, slice(None))]
    halves = _cross_fitted(recorded, report) if plan.fit else []
    outcomes = {}
    for name in plan.names(recorded):
        if name in recorded.published:
            wrong = (recorded.published[name] != recorded.actual).any(axis=1)
            outcomes[name] = _Outcome(wrong, np.zeros(0), 0.0)
            continue
        parts = halves if name.endswith(FITTED) else whole
        with refusing(name, str(recorded.paths["events"])):
            outcomes[name] = _decode(recorded, name, parts, plan, report)
    return {name: _counts(recorded, name, outcomes, plan.ranked_by(name)) for name in outcomes}


def _cross_fitted(
    recorded: Recorded, report: Report
) -> list[tuple[stim.DetectorErrorModel, slice]]:
    """For the even shots and for the odd ones, a model that was fitted to the others."""
    if len(recorded.events) < 2:
        raise ValueError(f"{recorded.paths['events']} has one shot, and --fit needs two halves.")
    even, odd = slice(0, None, 2), slice(1, None, 2)
    return [
        (fit_rates(recorded.model, [recorded.events[seen]], report).model, unseen)
        for seen, unseen in ((odd, even), (even, odd))
    ]


def _decode(
    recorded: Recorded,
    name: str,
    parts: list[tuple[stim.DetectorErrorModel, slice]],
    plan: Plan,
    report: Report,
) -> _Outcome:
    total, done, seconds = len(recorded.events), 0, 0.0
    wrong, gaps = np.zeros(total, bool), np.zeros(total)
    for model, chosen in parts:
        decode, numbers = _compile(name, model, plan), np.arange(total)[chosen]
        # A decoder finishes setting up on its first shot, which is not to be timed.
        decode(recorded.events[numbers[:1]])
        for shots in np.split(numbers, range(SHOTS_AT_ONCE, len(numbers), SHOTS_AT_ONCE)):
            start = time.perf_counter()
            predicted, found = decode(recorded.events[shots])
            seconds += time.perf_counter() - start
            wrong[shots] = (predicted != recorded.actual[shots]).any(axis=1)
            gaps[shots] = np.nan if found is None else found
            done += len(shots)
            report(f"{name} {100 * done // total}%")
    return _Outcome(wrong, gaps, seconds)


def _compile(name: str, model: stim.DetectorErrorModel, plan: Plan) -> Decode:
    decoder, with_gaps = name.removesuffix(FITTED), plan.ranked_by(name) == "gap"
    if decoder not in PRESETS:
        peer = compile_decoder(named_decoder(decoder), model)
        return lambda shots: (peer(shots), None)
    ours = Dilution(model, preset=decoder)

    def decode(shots: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        found = ours.decode_batch(
            shots,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            return_gaps=with_gaps,
            threads=plan.threads,
        )
        return found if with_gaps else (found, None)

    return decode


def _counts(
    recorded: Recorded, name: str, outcomes: dict[str, _Outcome], ranked_by: str | None
) -> sinter.AnonTaskStats:
    wrong, gaps, seconds = outcomes[name]
    every = {other: outcome.wrong for other, outcome in outcomes.items()}
    counts = paired_counts(name, every, round(1e9 * seconds))
    if ranked_by is not None:
        bins = gap_bins(gaps) if ranked_by == "gap" else event_bins(recorded.events)
        counts.update(histogram(ranked_by, right=bins[~wrong], wrong=bins[wrong]))
    return sinter.AnonTaskStats(
        shots=len(wrong), errors=int(wrong.sum()), seconds=seconds, custom_counts=+counts
    )
