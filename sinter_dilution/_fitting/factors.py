"""Each fault's rate as its starting rate times a few factors, and the likeliest such factors.

One factor is common to all faults, and each of the others is shared by fewer, down to a fault's
own. Their logs have normal priors, which keep a rate near its start until the shots
say otherwise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse

from sinter_dilution._fitting.copies import Places, label_copies, label_ends
from sinter_dilution._fitting.flaws import with_strays
from sinter_dilution._fitting.likelihood import Likelihood
from sinter_dilution._model.sparse import Matrix, matrix_of_padded

#: The standard deviation of the common factor's log. A first guess may be ten times off.
COMMON_SPREAD = 2.0
#: The same for the further factor on a site's stray events, of which the model says nothing.
STRAY_SPREAD = 2.0
#: The steps of L-BFGS for each prior. Twice as many changed no count of errors beyond chance.
STEPS = 30
#: No rate goes above this, at which a fault is within 2% of a coin toss.
HIGHEST_RATE = 2.0


class Prior(NamedTuple):
    """The standard deviation of the log of each kind of factor.

    Attributes:
        copies: Of the factor that a fault shares with its copies in other rounds.
        ends: Of the factor that sets copies in the first or last round apart from the others.
        own: Of a fault's own factor.
    """

    copies: float
    ends: float
    own: float


class Factors:
    """Holds the rates to start from. The logs of all factors are passed around as one vector."""

    def __init__(self, detectors: Matrix, places: Places, start: np.ndarray) -> None:
        self._modelled = len(start)
        detectors, start = with_strays(detectors, start)
        is_stray = np.arange(len(start)) >= self._modelled
        self.likelihood = Likelihood(detectors, start)
        self._detectors, self._log_start = detectors, np.log(start)
        copies, ends = label_copies(detectors, places), label_ends(detectors, places)
        kinds = [
            _members(np.zeros(len(start), int)),
            _members(np.where(is_stray, copies, -1)),
            _members(copies),
            _members(np.where(ends > 0, 4 * copies + ends, -1)),
            _members(np.arange(len(start))),
        ]
        self._sizes = [kind.shape[1] for kind in kinds]
        self._of_fault = Matrix(scipy.sparse.hstack(kinds), dtype=float)

    def ones(self) -> np.ndarray:
        """The logs that leave every rate at its start."""
        return np.zeros(sum(self._sizes))

    def rates(self, logs: np.ndarray) -> np.ndarray:
        """The rates of the model's own faults."""
        return self._all_rates(logs)[: self._modelled]

    def score(self, logs: np.ndarray, counts: np.ndarray) -> float:
        """The log-likelihood of the counted shots."""
        return self.likelihood.score(self._all_rates(logs), counts)[0]

    def score_of_start(self, logs: np.ndarray, counts: np.ndarray) -> float:
        """The same with the model's own faults at their start, and only the stray events fitted."""
        rates = self._all_rates(logs)
        rates[: self._modelled] = self.rates(self.ones())
        return self.likelihood.score(rates, counts)[0]

    def _all_rates(self, logs: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(self._log_start + self._of_fault @ logs, np.log(HIGHEST_RATE)))

    def likeliest(
        self, logs: np.ndarray, counts: np.ndarray, prior: Prior, on_step: Callable[[], None]
    ) -> np.ndarray:
        """Climbs from `logs` towards the factors that are likeliest, given the counted shots."""
        precisions = np.repeat([COMMON_SPREAD, STRAY_SPREAD, *prior], self._sizes) ** -2.0
        # L-BFGS needs far fewer steps if each variable is in units of its standard error.
        units = (precisions + self._information(logs, counts) @ self._of_fault) ** -0.5

        def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            at = units * scaled
            rates = self._all_rates(at)
            score, by_rate = self.likelihood.score(rates, counts)
            by_log = by_rate * rates * (rates < HIGHEST_RATE) @ self._of_fault
            return precisions @ at**2 / 2 - score, units * (precisions * at - by_log)

        found = scipy.optimize.minimize(
            loss,
            logs / units,
            jac=True,
            method="L-BFGS-B",
            callback=lambda _: on_step(),
            options={"maxiter": STEPS, "ftol": 0, "gtol": 1e-3},
        )
        return units * found.x

    def _information(self, logs: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Roughly, one over the variance with which the shots alone fix the log of each rate.

        A fault stands out from its own scatter, and from its detectors' firing together by chance.
        """
        shots, rates = counts[0].sum(), self._all_rates(logs)
        firing = (counts[:, 1::2].sum(axis=1) + 1) / (shots + 2)
        by_chance = np.exp(self._detectors @ np.log(firing))
        return shots * rates**2 / (rates + by_chance)


def _members(labels: np.ndarray) -> Matrix:
    """A matrix with a column for each label in use, and a row for each item. −1 stands for none."""
    used = np.unique(labels[labels >= 0])
    columns = np.where(labels >= 0, np.searchsorted(used, labels), -1)
    return matrix_of_padded(columns[:, None], len(used))
