"""Estimates of rare error rates, for a named decoder or any of sinter's."""

import contextlib
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

import sinter
import stim

from sinter_dilution._model.arguments import is_integer
from sinter_dilution._model.errors import one_line
from sinter_dilution._rare.estimate import ErrorRateEstimate, combine
from sinter_dilution._rare.runs import Run, Runner
from sinter_dilution._study.circuits.models import model_of, refusal
from sinter_dilution._study.decoders.peers import named_decoders, require
from sinter_dilution._study.workers.pool import Job, Setup, Workers, run_each
from sinter_dilution._study.workers.progress import progress_line

RUNS = 8
POPULATION = 100
# With fewer shots than this, a run's adaptive steps bias it.
LEAST_POPULATION = 16


def estimate_error_rate(
    circuit_or_model: stim.Circuit | stim.DetectorErrorModel,
    decoder: str | sinter.Decoder = "dilution",
    *,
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
        circuit_or_model: Its faults must be independent, so a circuit must have a model without
            stim's `approximate_disjoint_errors`.
        decoder: A name that the command line takes, or a `sinter.Decoder` that discards no shots.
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
    check_integer("runs", runs, 2)
    check_integer("population", population, LEAST_POPULATION)
    workers = checked_workers(processes, scheduler, print_progress)
    if seed is not None:
        check_integer("seed", seed, 0)
    names = (decoder if isinstance(decoder, str) else type(decoder).__name__), "this model"
    setup = Setup(Runs, _model(circuit_or_model), _decoder(decoder), names)
    shared = {
        "seed": uuid.uuid4().int if seed is None else int(seed),
        "population": int(population),
    }
    jobs = [Job(index, setup, shared | {"index": index}) for index in range(runs)]
    done: dict[int, Run] = {}

    def text() -> str:
        return f"{len(done)}/{runs} runs  {sum(run.decodes for run in done.values()):,} decodes"

    with progress_line(text, quiet=workers.quiet) as report:
        run_each(jobs, lambda job, run: done.update({job.subject: run}), workers, report)
    estimate = combine([done[index] for index in range(runs)])
    if not estimate.runs_agree:
        warnings.warn(str(estimate), RuntimeWarning, stacklevel=2)
    return estimate


def require_independent_faults(circuit: stim.Circuit, name: str) -> None:
    """Refuses a circuit whose model is only approximate, which can move a rare rate far."""
    with contextlib.suppress(ValueError):
        circuit.detector_error_model()
        return
    try:
        circuit.detector_error_model(flatten_loops=True)
    except ValueError as error:
        raise ValueError(
            f"A rare error rate needs independent faults, but {name} has noise that stim can only "
            f"approximate by them ({one_line(error).split('. ')[0][:200]}). Sample it, or give "
            "estimate_error_rate the approximate model to get that model's rate."
        ) from None


class Runs:
    """A decoder compiled for a model, which makes one of an estimate's runs at each call.

    Args:
        names: What an error calls the decoder and the model.
    """

    def __init__(
        self, dem: stim.DetectorErrorModel, decoder: sinter.Decoder, names: tuple[str, str]
    ) -> None:
        self._names = names
        with self._refusing():
            decode = decoder.compile_decoder_for_dem(dem=dem).decode_shots_bit_packed
            self._runner = Runner(dem, lambda shots: decode(bit_packed_detection_event_data=shots))

    def __call__(self, **arguments: Any) -> Run:
        with self._refusing():
            return self._runner.run(**arguments)

    @contextlib.contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, NotImplementedError) as error:
            raise refusal(*self._names, error) from None


def checked_workers(processes: Any, scheduler: Any, print_progress: bool) -> Workers:
    check_integer("processes", processes, 1)
    if scheduler is not None:
        require("distributed", needed_by="scheduler", extra="cluster")
    return Workers(int(processes), scheduler, not print_progress)


def check_integer(name: str, value: Any, least: int) -> None:
    if not is_integer(value, least, float("inf")):
        raise ValueError(
            f"Expected {name} to be an integer of at least {least}, but got {value!r}."
        )


def _model(given: Any) -> stim.DetectorErrorModel:
    if not isinstance(given, stim.Circuit | stim.DetectorErrorModel):
        raise ValueError(
            f"Expected a stim.Circuit or a stim.DetectorErrorModel, but got "
            f"{type(given).__name__}. Read a file with stim.Circuit.from_file."
        )
    if given.num_observables == 0:
        raise ValueError("Expected an observable, without which there are no errors to count.")
    if isinstance(given, stim.DetectorErrorModel):
        return given
    dem = model_of(given, "The circuit")
    require_independent_faults(given, "the circuit")
    return dem


def _decoder(given: Any) -> sinter.Decoder:
    if isinstance(given, str):
        return named_decoders([given])[given]
    if not hasattr(given, "compile_decoder_for_dem"):
        raise ValueError(
            f"Expected decoder to be a name or a sinter.Decoder, but got {type(given).__name__}."
        )
    return given
