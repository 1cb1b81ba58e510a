"""Estimates of rare error rates, for a named decoder or any of sinter's."""

import uuid
import warnings
from typing import Any, NamedTuple

import sinter
import stim

from sinter_dilution._api.samplers import compile_decoder
from sinter_dilution._model.arguments import check_integer
from sinter_dilution._rare.estimate import ErrorRateEstimate, combine
from sinter_dilution._rare.runs import Run, Runner
from sinter_dilution._rare.slopes import Groups
from sinter_dilution._sampling.verdicts import Rules
from sinter_dilution._study.circuits.given import Given, given_source
from sinter_dilution._study.circuits.models import model_of, refusing, require_independent_faults
from sinter_dilution._study.collect.observables import rules_of
from sinter_dilution._study.decoders.given import given_decoders
from sinter_dilution._study.workers.pool import Job, Setup, checked_workers, run_each

#: An estimate makes this many independent runs, whose scatter gives its interval.
RUNS = 8
#: Each run follows this many failing shots.
POPULATION = 100
#: With fewer failing shots than this, a run's adaptive steps bias it.
LEAST_POPULATION = 16


def estimate_error_rate(
    circuit_or_model: Given,
    decoder: str | sinter.Decoder = "dilution",
    *,
    observable: int | None = None,
    seed: int | None = None,
    runs: int = RUNS,
    population: int = POPULATION,
    processes: int = 1,
    scheduler: Any = None,
    print_progress: bool = False,
) -> ErrorRateEstimate:
    """Estimates the chance that a decoder gets a shot wrong, even far below what sampling reaches.

    Each run starts from failing shots at a noise that makes them common, and follows them as it
    lowers the noise to the model's. The decoder is compiled once, for the model as it is.

    Args:
        circuit_or_model: A stim circuit or model, the path of one, or a `sinter.Task`, whose own
            model and postselection masks apply. Its faults must be independent, so a circuit must
            have a model without stim's `approximate_disjoint_errors`.
        decoder: A name that the command line takes, or a `sinter.Decoder` that discards no shots.
        observable: Counts only the mistakes in the observable of this index.
        seed: Fixes the result, wherever the runs take place. None takes a new one.
        runs: The number of independent runs, whose scatter gives the interval.
        population: The number of failing shots that each run follows. The time grows in
            proportion, and the interval narrows with its square root.
        processes: The number of processes to spread the runs over.
        scheduler: A Dask scheduler's address, cluster or client, on whose workers they run instead.
            The last two bring their TLS certificates.
        print_progress: Shows the progress on standard error.

    Raises:
        ValueError: The noise cannot be modelled, or the decoder refuses the model.

    Warns:
        RuntimeWarning: The runs disagree, or found no failing shot.

    Examples:
        >>> import stim
        >>> from sinter_dilution import estimate_error_rate
        >>> model = stim.DetectorErrorModel('''
        ...     error(1e-6) D0 L0
        ...     error(1e-6) D0 D1
        ...     error(1e-6) D1
        ... ''')
        >>> estimate = estimate_error_rate(model, seed=1, population=64)
        >>> 2e-12 < estimate.rate < 4e-12
        True
    """
    runs = check_integer("runs", runs, 2)
    population = check_integer("population", population, LEAST_POPULATION)
    shared = {"seed": checked_seed(seed), "population": population}
    workers = checked_workers(processes, scheduler, print_progress)
    ((name, chosen),) = given_decoders([decoder]).items()
    source = given_source(circuit_or_model)
    noise = model = source.decoders_model()
    require_independent_faults(source.circuit, source.name, needed_by="A rare error rate")
    if source.circuit and source.model is not None:
        noise = model_of(source.circuit, source.name)
    experiment = Experiment(source.name, noise, model, rules_of(source, observable))
    setup = Setup(Runs, experiment, name, chosen)
    jobs = [Job(index, setup, shared | {"index": index}) for index in range(runs)]
    done: dict[int, Run] = {}

    def text() -> str:
        return f"{len(done)}/{runs} runs  {sum(run.decodes for run in done.values()):,} decodes"

    run_each(jobs, lambda job, run: done.update({job.subject: run}), workers, text)
    estimate = combine([done[index] for index in range(runs)])
    if not estimate.runs_agree:
        warnings.warn(str(estimate), RuntimeWarning, stacklevel=2)
    return estimate


def checked_seed(seed: int | None) -> int:
    return uuid.uuid4().int if seed is None else check_integer("seed", seed, 0)


class Experiment(NamedTuple):
    """What runs are made of.

    Attributes:
        name: What messages call it.
        noise: The independent faults that happen.
        model: The model that the decoder is given.
        rules: Which shots are discarded, and which mistakes count.
        groups: The groups of faults whose slopes are wanted, if any are.
    """

    name: str
    noise: stim.DetectorErrorModel
    model: stim.DetectorErrorModel
    rules: Rules
    groups: Groups | None = None


class Runs:
    """A decoder compiled for an experiment, which makes one run at each call.

    A call with a `population` makes a run of the estimator, and any other samples plainly.
    """

    def __init__(self, experiment: Experiment, name: str, decoder: sinter.Decoder) -> None:
        self._names = name, experiment.name
        with refusing(*self._names):
            decode = compile_decoder(decoder, experiment.model)
        self.runner = Runner(experiment.noise, decode, experiment.rules, experiment.groups)

    def __call__(self, **arguments: Any) -> Run:
        with refusing(*self._names):
            if "population" in arguments:
                return self.runner.estimate(**arguments)
            return self.runner.sample(**arguments)
