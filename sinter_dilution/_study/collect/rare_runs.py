"""A study's estimates, kept run by run in `estimates.csv` so that a killed study resumes.

The file is in sinter's format, and apart from `stats.csv`. A row has no shots and no errors, so
nothing can take it for a sample: its run's rate is in the metadata.
"""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import sinter

from sinter_dilution._rare.estimate import ErrorRateEstimate, combine
from sinter_dilution._rare.runs import Run
from sinter_dilution._study.circuits.tasks import source_of
from sinter_dilution._study.collect.observables import only_observable, rules_of
from sinter_dilution._study.collect.rare import RUNS, Experiment, Runs
from sinter_dilution._study.store.ledger import Ledger
from sinter_dilution._study.workers.pool import Job, Setup, Workers, run_each

#: A point with fewer sampled errors than this is estimated, which then gives a narrower interval.
FEW_ERRORS = 30


def estimate_tasks(
    tasks: Sequence[sinter.Task],
    decoders: dict[str, sinter.Decoder],
    path: Path,
    *,
    seed: int,
    population: int,
    workers: Workers,
) -> dict[str, ErrorRateEstimate]:
    """Each task's estimate by its strong id, from the runs in the file and those still missing."""
    ledger = Ledger(path)

    def key(task: sinter.Task, index: int) -> str:
        text = f"{task.strong_id()} {seed} {population} {index}"
        return hashlib.sha256(text.encode()).hexdigest()

    jobs = []
    for task in tasks:
        source, model = source_of(task), task.detector_error_model
        rules = rules_of(source, only_observable(source.metadata))
        experiment = Experiment(source.name, model, model, rules)
        setup = Setup(Runs, experiment, task.decoder, decoders[task.decoder])
        # Each task has a seed of its own, since a fit takes its points to be independent.
        shared = {"seed": int(key(task, 0), 16), "population": population}
        missing = (index for index in range(RUNS) if key(task, index) not in ledger.totals)
        jobs += [Job(task, setup, shared | {"index": index}) for index in missing]

    def text() -> str:
        done = sum(key(task, index) in ledger.totals for task in tasks for index in range(RUNS))
        return f"estimating {len(tasks)} points  {done}/{RUNS * len(tasks)} runs"

    def record(job: Job, run: Run) -> None:
        task, index = job.subject, job.arguments["index"]
        facts = {"estimated_rate": run.rate, "decodes": run.decodes, "run": index}
        facts |= {"seed": seed, "population": population}
        ledger.record(
            sinter.TaskStats(
                strong_id=key(task, index),
                decoder=task.decoder,
                json_metadata=task.json_metadata | facts,
                seconds=run.seconds,
            )
        )

    run_each(jobs, record, workers, text)
    return {
        task.strong_id(): combine([_run(ledger, key(task, index)) for index in range(RUNS)])
        for task in tasks
    }


def _run(ledger: Ledger, key: str) -> Run:
    stat = ledger.totals[key]
    try:
        rate, decodes = stat.json_metadata["estimated_rate"], stat.json_metadata["decodes"]
        return Run(float(rate), int(decodes), stat.seconds)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"{ledger.path} has a damaged row, with the id {key}. Delete it."
        ) from None
