"""What an analysis finds: each experiment's counts, and from them the errors per round and Λ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sinter

from sinter_dilution._fitting.calibration import GapCalibration, calibrate_counts
from sinter_dilution._study.collect.pairs import ratio_of
from sinter_dilution._study.collect.postselection import GAP_STEP, Cut, cuts
from sinter_dilution._study.recorded.files.labels import Label
from sinter_dilution._study.recorded.firing import Firing, by_place
from sinter_dilution._study.statistics.decay import Decay, fit_decay, mean_rate
from sinter_dilution._study.statistics.rates import Rate, rate_of
from sinter_dilution._study.statistics.suppression import Suppression, fit_rates


class Experiment(NamedTuple):
    """The results of one folder.

    Attributes:
        label: Its `name`, `distance` and `rounds`.
        stats: Each decoder's row of `stats.csv`.
        firing: The events of each detector, and the number that the unfitted model expects.
        remarks: A sentence for each decoder that is not at its best on this circuit.
    """

    label: Label
    stats: dict[str, sinter.TaskStats]
    firing: Firing
    observables: int
    qubits: int
    remarks: list[str]

    def ratio(self, decoder: str, other: str) -> tuple[float, float, float]:
        """One decoder's errors over another's, and the ends of the paired 95% interval."""
        return ratio_of(self.stats[decoder], self.stats[other].decoder)

    def histogram(self, decoder: str) -> sinter.TaskStats:
        """A decoder's row, with the histogram and the metadata that `postselect` writes."""
        stat = self.stats[decoder]
        if "ranked_by" not in stat.json_metadata:
            raise ValueError("Expected an analysis with postselect=True.")
        return stat.with_edits(json_metadata=stat.json_metadata | {"circuit": self.label.name})

    def cuts(self, decoder: str) -> list[Cut]:
        """Every way to discard the least sure shots, as `postselection_curve` lists them."""
        return cuts(self.histogram(decoder))

    def gap_counts(self, decoder: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gap in the middle of each bin of the histogram, its shots and its errors."""
        least, kept, errors, _ = np.array(self.cuts(decoder)).T
        if self.stats[decoder].json_metadata["ranked_by"] != "gap":
            raise ValueError(f"{decoder} finds no gap.")
        return least + GAP_STEP / 2, -np.diff(kept, append=0), -np.diff(errors, append=0)

    def calibration(self, decoder: str) -> GapCalibration:
        return calibrate_counts(*self.gap_counts(decoder))


class Series(NamedTuple):
    """One decoder on one patch and basis. `decay` is the fit, or the reason that there is none."""

    name: str
    distance: int
    observables: int
    points: list[tuple[float, Rate]]
    decay: Decay | str


class Scaling(NamedTuple):
    """One decoder on one family of experiments.

    Attributes:
        per_round: By distance, the mean error per round of the series that have one.
        suppression: The fit of Λ to those, or None if there are under two.
    """

    family: str
    decoder: str
    series: list[Series]
    per_round: dict[int, Rate]
    suppression: Suppression | None

    @property
    def title(self) -> str:
        return f"{self.decoder} on {self.family}" if self.family else self.decoder


class Analysis(NamedTuple):
    """The results of all folders."""

    experiments: list[Experiment]
    scalings: list[Scaling]

    def detector_maps(self) -> dict[str, Firing]:
        """The events at each place. The experiments of a series are added up."""
        groups = sinter.group_by(self.experiments, key=_map_title)
        return {title: by_place([e.firing for e in group]) for title, group in groups.items()}


def scalings_of(experiments: Sequence[Experiment]) -> list[Scaling]:
    """Fits the experiments whose distance and rounds are known."""
    known = [e for e in experiments if e.label.distance and e.label.rounds]
    return [
        _scaling(family, decoder, [e for e in group if decoder in e.stats])
        for family, group in sinter.group_by(known, key=lambda e: e.label.family).items()
        for decoder in dict.fromkeys(name for e in group for name in e.stats)
    ]


def _scaling(family: str, decoder: str, experiments: list[Experiment]) -> Scaling:
    series, per_round, qubits = [], {}, {}
    for d, group in sorted(sinter.group_by(experiments, key=lambda e: e.label.distance).items()):
        parts = sinter.group_by(group, key=lambda e: e.label.series)
        if all(len({e.label.rounds for e in part}) == 1 for part in parts.values()):
            # Names that differ in every folder, as by a date, say nothing of patches or bases.
            parts = {family: group}
        own = [_series(name, d, decoder, part) for name, part in parts.items()]
        series += own
        if rates := [one.decay.per_round for one in own if isinstance(one.decay, Decay)]:
            per_round[d], qubits[d] = mean_rate(rates), group[0].qubits
    suppression = fit_rates(per_round, qubits) if len(per_round) > 1 else None
    return Scaling(family, decoder, series, per_round, suppression)


def _series(name: str, distance: int, decoder: str, experiments: list[Experiment]) -> Series:
    points = sorted((float(e.label.rounds or 0), rate_of(e.stats[decoder])) for e in experiments)
    observables = experiments[0].observables
    try:
        if any(e.observables != observables for e in experiments):
            raise ValueError("its circuits differ in their numbers of observables")
        return Series(name, distance, observables, points, fit_decay(points, observables))
    except ValueError as error:
        return Series(name, distance, observables, points, str(error))


def _map_title(experiment: Experiment) -> str:
    """Detectors with no coordinates cannot be matched between experiments."""
    label = experiment.label
    if label.distance is None or experiment.firing.places.shape[1] == 1:
        return label.name
    return f"d={label.distance} {label.series}".strip()
