"""Collects an error budget: by sampling where shots fail often enough, and else by cooling."""

import functools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sinter

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._rare.runs import Run
from sinter_dilution._study.budget.groups import grouped
from sinter_dilution._study.budget.journal import Journal
from sinter_dilution._study.budget.slopes import Budget, budgets_of
from sinter_dilution._study.circuits.given import Given, given_source
from sinter_dilution._study.circuits.tasks import Source
from sinter_dilution._study.collect.loop import Folder
from sinter_dilution._study.collect.observables import rules_of
from sinter_dilution._study.collect.rare import (
    LEAST_POPULATION,
    POPULATION,
    Experiment,
    Runs,
    checked_seed,
)
from sinter_dilution._study.collect.sampling import MAX_ERRORS, Limits, checked_limits
from sinter_dilution._study.decoders.given import fingerprint, given_decoders
from sinter_dilution._study.workers.pool import Job, Setup, Workers, checked_workers, run_each

#: Sampling takes this many shots at most. An estimate costs about as much.
MAX_SHOTS = 1_000_000
#: A budget has at least this many independent runs, whose scatter gives its intervals.
LEAST_RUNS = 16
#: The shots are divided among this many runs, of which the first shows how often they fail.
MOST_RUNS = 64
#: If all of the shots would give fewer errors than this, the slopes are estimated instead.
ENOUGH_ERRORS = 250

DISAGREEMENT = "The runs disagree, so the intervals may be too narrow. Use a larger population."


class Effort(NamedTuple):
    """How a budget is collected. Its finished runs are kept in `out`, if that is given."""

    limits: Limits
    population: int
    seed: int
    workers: Workers
    out: Path | None


def error_budget(
    circuit: Given,
    by: str = "tag",
    decoder: str | sinter.Decoder = "dilution",
    seed: int | None = None,
    *,
    observable: int | None = None,
    max_shots: int = MAX_SHOTS,
    max_errors: int = MAX_ERRORS,
    population: int = POPULATION,
    out: Folder | None = None,
    processes: int = 1,
    scheduler: Any = None,
    print_progress: bool = False,
) -> Budget:
    """Says how much each group of a circuit's noise adds to its logical errors, from one run.

    A group's `slope` is d ln(error rate) / d ln(the group's probabilities), with the decoder held
    fixed. `low` and `high` are its 95% interval, and `share` is its part of all the slopes' sum.

    Args:
        circuit: A stim circuit, the path of one, or a `sinter.Task`, whose own model and
            postselection masks apply. Its faults must be independent, as `estimate_error_rate`
            needs them. A detector error model will do for groups by tag.
        by: "tag", "instruction", "qubit" or "round". Noise with no tag has the tag "". A fault on
            several qubits is shared equally among them. Rounds count from 0, and each ends with
            the last measurement before something is measured again.
        decoder: A name that the command line takes, or a `sinter.Decoder`.
        seed: Fixes the result, wherever the runs take place. None takes a new one.
        observable: Counts only the mistakes in the observable of this index.
        max_shots, max_errors: Sampling stops at about either. If `max_shots` would give under 250
            errors, the estimator of `estimate_error_rate` finds the failing shots instead.
        population: The failing shots that each of that estimator's runs follows.
        out: A folder that keeps each finished run. A call with the same seed resumes from it.
        processes, scheduler, print_progress: As in `estimate_error_rate`.

    Returns:
        A dictionary by group, which prints as a table, and whose `rate` is the error rate.

    Raises:
        ValueError: The noise cannot be modelled, the decoder refuses it, or no shot fails.

    Warns:
        RuntimeWarning: The estimator's runs disagree.

    Examples:
        >>> import stim
        >>> from sinter_dilution import error_budget
        >>> circuit = stim.Circuit('''
        ...     X_ERROR[idling](0.03) 0
        ...     M[readout](0.01) 0
        ...     OBSERVABLE_INCLUDE(0) rec[-1]
        ... ''')
        >>> budget = error_budget(circuit, seed=1)
        >>> list(budget), 0.7 < budget["idling"].share < 0.8
        (['idling', 'readout'], True)
    """
    effort = Effort(
        checked_limits(max_shots, max_errors),
        check_integer("population", population, LEAST_POPULATION),
        checked_seed(seed),
        checked_workers(processes, scheduler, print_progress),
        None if out is None else Path(out),
    )
    ((name, chosen),) = given_decoders([decoder]).items()
    source = given_source(circuit)
    source = source._replace(metadata={} if out is None else fingerprint([decoder]))
    budget = Accounts(source, [by]).collect(name, chosen, observable, effort)[by]
    if not budget.runs_agree:
        warnings.warn(DISAGREEMENT, RuntimeWarning, stacklevel=2)
    return budget


class Accounts:
    """A circuit whose noise is grouped in some ways, all of which one set of runs accounts for."""

    def __init__(self, source: Source, groupings: Sequence[str]) -> None:
        self.source, self._model = source, source.decoders_model()
        self._noise, self._names, self._groups = grouped(source, groupings)
        if not self._noise.num_errors:
            raise ValueError(f"Expected noise that flips something, but {source.name} has none.")

    def collect(
        self, name: str, decoder: sinter.Decoder, observable: int | None, effort: Effort
    ) -> dict[str, Budget]:
        """The budget of one decoder by each grouping."""
        source, rules = self.source, rules_of(self.source, observable)
        experiment = Experiment(source.name, self._noise, self._model, rules, self._groups)
        masks = [None if mask is None else mask.tolist() for mask in rules]
        subject = name, source.metadata, self._names, masks, self._noise, self._model
        journal = Journal(effort.out, "\n".join(map(str, subject)))
        runs = _Collector(Setup(Runs, experiment, name, decoder), journal, effort).collect()
        if sum(bool(run.slopes) for run in runs) < 2:
            hint = "Take more shots." if runs[0].shots else "The noise may be unable to cause one."
            raise ValueError(
                f"Too few failures of {name} were found in {source.name} for a budget. {hint}"
            )
        return budgets_of(runs, self._names, effort.population)


class _Collector:
    def __init__(self, setup: Setup, journal: Journal, effort: Effort) -> None:
        self._setup, self._journal, self._effort = setup, journal, effort
        self._compiled_here = functools.cache(setup.build)

    def collect(self) -> list[Run]:
        limits = self._effort.limits
        size = {
            "shots": math.ceil(limits.shots / MOST_RUNS),
            "errors": math.ceil(limits.errors / LEAST_RUNS),
        }
        (first,) = self._runs("finding how often shots fail", 1, size)
        expected = first.errors * limits.shots / first.shots
        is_rare = expected < min(ENOUGH_ERRORS, limits.errors)
        if is_rare and self._compiled_here().runner.can_estimate:  # type: ignore[attr-defined]
            return self._runs("estimating", LEAST_RUNS, {"population": self._effort.population})
        count = math.ceil(limits.errors / max(first.errors, 1))
        return self._runs("sampling", min(max(count, LEAST_RUNS), MOST_RUNS), size)

    def _runs(self, doing: str, count: int, size: dict[str, int]) -> list[Run]:
        """The first `count` runs of this size, of which the missing ones are made."""
        journal, workers, setup = self._journal, self._effort.workers, self._setup
        wanted = [size | {"seed": self._effort.seed, "index": index} for index in range(count)]
        # A single run takes place here, which also compiles the kernels before any worker starts.
        if count == 1 or (workers.scheduler is None and workers.local_processes == 1):
            workers, setup = Workers(1, None, workers.quiet), Setup(self._compiled_here)
        jobs = [Job(None, setup, arguments) for arguments in wanted if not journal.find(arguments)]
        earlier = len(journal.runs) + len(jobs) - count

        def text() -> str:
            return f"{doing}  {len(journal.runs) - earlier}/{count} runs"

        run_each(jobs, lambda job, run: journal.record(job.arguments, run), workers, text)
        return [run for arguments in wanted if (run := journal.find(arguments))]
