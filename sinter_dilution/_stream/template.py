"""The compiled model that a stream runs on: the model itself, or a few periods of a long one."""

import functools

import numpy as np

from sinter_dilution._compile.ladders import choose_ladder
from sinter_dilution._compile.passes import Lattices, compile_problem
from sinter_dilution._decoder.driver import Driver
from sinter_dilution._ladder.options import Options
from sinter_dilution._model.periods import Period, first_detectors, keys_of, shapes_of, span_of
from sinter_dilution._problem.problem import Problem
from sinter_dilution._stream.source import Source

#: A template of a periodic model has room for about this many checkpoints. A call decodes all of
#: them and three stretches more, so with fewer a batch would decode more of its events twice.
CHECKPOINTS = 20
#: A template is of use with this many checkpoints.
FEWEST_CHECKPOINTS = 8
#: The first try at a template has this many times the detectors that one fault spans.
FIRST_SPANS = 40
#: A template has at most this many detectors.
MOST_DETECTORS = 400_000
#: A model is unrolled if it has no more than this many times the detectors of its template.
WORTHWHILE = 1.5


class Template:
    """A driver, and the places at which a stream can commit on it.

    A periodic run stays in the template's periodic middle, by shifting its events back.

    Attributes:
        period: That of the template's own detectors, or None if it is the model itself.
        horizons, commits: As in `Ladder.checkpoints`.
        wait: A horizon holds once this many detectors after it have arrived too. Until then they
            might be the run's last ones, which differ, or a herald might be missing.
    """

    def __init__(self, driver: Driver, source: Source | None = None) -> None:
        problem, self.driver, self.source = driver.problem, driver, source
        self.size, self.period = (
            problem.num_detectors,
            _period_at(source, problem) if source else None,
        )
        self.wait = _herald_delay(problem)
        if self.period:
            self.wait = max(self.wait, self.size - self.period.end)
        rows = _usable(problem, driver.ladder.checkpoints(), self.period)
        self.horizons, self.commits = rows[rows[:, 0] + self.wait <= self.size].T.tolist()
        self._shorter: dict[int, Template] = {}

    @functools.cached_property
    def known_faults(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first detector, the weight and the shape of each fault of the model or its sample."""
        faults = self.source.sample if self.source else self.driver.problem.faults()[0]
        return first_detectors(faults.detectors), faults.weights, shapes_of(faults)

    @functools.cached_property
    def sorted_keys(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys of a periodic template's faults in order, and the fault that has each."""
        assert self.source
        faults = self.source.resized(self.size)
        keys = keys_of(shapes_of(faults), first_detectors(faults.detectors))
        return np.sort(keys), np.argsort(keys)

    def of_length(self, detectors: int) -> "Template":
        """The template that is a whole run of this length. The last one asked for is kept."""
        if detectors == self.size:
            return self
        if (found := self._shorter.get(detectors)) is None:
            assert self.source
            options = self.driver.options
            found = Template(
                Driver(_compile(self.source, detectors, "suited"), options), self.source
            )
            self._shorter = {detectors: found}
        return found


def periodic_template(source: Source, options: Options, *, for_batches: bool) -> Template | None:
    """Compiles a few periods of a model. It gives None if only the whole model will do.

    Args:
        for_batches: Also gives None where the whole model would serve as well.
    """
    length, own = source.model.num_detectors, source.sample.detectors.shape[1]
    most = min(length / WORTHWHILE, MOST_DETECTORS) if for_batches else MOST_DETECTORS
    wanted = FIRST_SPANS * max(span_of(source.sample), 18)
    if options.needs_lattice or 2 * wanted > most * (2 - for_batches) or not source.period:
        return None
    # A lattice has better rungs than any window, so one that fits is decoded whole.
    lattices: Lattices = "suited" if for_batches and length <= MOST_DETECTORS else "none"
    period = source.period
    ends = period.start + own - period.end
    while (size := own + (ends + wanted - own) // period.size * period.size) <= most:
        problem = _compile(source, size, lattices)
        if problem.layout.holes is not None or problem.thinning:
            return None
        ladder = choose_ladder(problem, options)
        commits = _usable(problem, ladder.checkpoints(), _period_at(source, problem))[:, 1]
        if len(commits) >= 0.75 * CHECKPOINTS or wanted == most - ends:
            is_enough = len(commits) >= FEWEST_CHECKPOINTS
            return Template(Driver(problem, options, ladder=ladder), source) if is_enough else None
        # Four stretches of a template lie outside its checkpoints.
        wanted = int(wanted * (CHECKPOINTS + 4) / (len(commits) + 4)) + 2 * period.size
        wanted = min(wanted, MOST_DETECTORS - ends)
    return None


def _compile(source: Source, detectors: int, lattices: Lattices) -> Problem:
    suggested = functools.partial(source.resized, detectors, separate=True)
    return compile_problem(source.resized(detectors), suggested=suggested, lattices=lattices)


def _period_at(source: Source, problem: Problem) -> Period:
    assert source.period
    added = problem.num_detectors - source.sample.detectors.shape[1]
    return source.period._replace(end=source.period.end + added)


def _usable(problem: Problem, checkpoints: np.ndarray, period: Period | None) -> np.ndarray:
    """A thinned detector may be a sum with any later one, so such a model waits for its end."""
    if period is None:
        return checkpoints[: 0 if problem.thinning else None]
    horizons, commits = checkpoints.T
    return checkpoints[(commits >= period.start + 2 * period.span) & (horizons <= period.end)]


def _herald_delay(problem: Problem) -> int:
    """The most detectors by which a herald comes after one that its faults fire."""
    delay = 0
    for kind in problem.heralds.kinds:
        fired = (problem.graph.variables_of(kind.faults.ravel()) @ problem.graph.detectors).tocoo()
        heralds = kind.detectors[fired.row // kind.faults.shape[1]]
        delay = max(delay, int((heralds + 1 - fired.col).max(initial=0)))
    return delay
