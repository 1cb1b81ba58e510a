"""Each observable's own counts, which are taken from the same shots as those of all together.

They are in a row's `custom_counts`, under keys such as `L3:errors`, so they add up as it does.
"""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import sinter

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._sampling.verdicts import Rules
from sinter_dilution._study.circuits.tasks import Source, source_of
from sinter_dilution._study.store.ledger import stats_of

#: A task with these metadata counts each observable apart, and so has an id of its own.
PER_OBSERVABLE = {"per_observable": True}


def counted_apart(task: sinter.Task) -> range:
    """The indices of the observables that get counts of their own."""
    is_asked = PER_OBSERVABLE.items() <= task.json_metadata.items()
    return range(task.detector_error_model.num_observables if is_asked else 0)


def rules_of(source: Source, observable: int | None = None) -> Rules:
    """A source's postselection, with errors counted in one observable or in any."""
    counted, count = None, source.noise.num_observables
    if observable is not None:
        chosen = np.arange(count) == check_integer("observable", observable, 0, count - 1)
        counted = np.packbits(chosen, bitorder="little")
    return Rules(source.postselected_detectors, source.postselected_observables, counted)


def with_observables(
    total: sinter.AnonTaskStats, each: Sequence[sinter.AnonTaskStats]
) -> sinter.AnonTaskStats:
    counts = collections.Counter(total.custom_counts)
    for k, own in enumerate(each):
        # A batch with no errors still gets a count, so that a row that lost its counts stands out.
        counts["per_observable:shots"] = total.shots
        counts[f"L{k}:errors"] = own.errors
        counts.update({f"L{k}:{key}": count for key, count in own.custom_counts.items()})
    return dataclasses.replace(total, custom_counts=+counts) if each else total


def counts_under(
    prefix: str, stat: sinter.TaskStats | sinter.AnonTaskStats
) -> collections.Counter[str]:
    """The custom counts whose keys have this prefix, without it."""
    own = (item for item in stat.custom_counts.items() if item[0].startswith(prefix))
    return collections.Counter({key.removeprefix(prefix): count for key, count in own})


def of_observable(stat: sinter.TaskStats, index: int) -> sinter.AnonTaskStats:
    """The counts that `with_observables` was given for one observable."""
    counts = counts_under(f"L{index}:", stat)
    errors = counts.pop("errors", 0)
    return dataclasses.replace(stat.to_anon_stats(), errors=errors, custom_counts=counts)


def observable_tasks(task: sinter.Task) -> list[sinter.Task]:
    """A task for all observables together, and then one for each that is counted apart."""
    if not counted_apart(task):
        return [task]
    plain = {key: value for key, value in task.json_metadata.items() if key not in PER_OBSERVABLE}
    metadata = [plain, *(plain | {"only_observable": f"L{k}"} for k in counted_apart(task))]
    return [source_of(task)._replace(metadata=own).task(task.decoder) for own in metadata]


def by_observable(task: sinter.Task, stat: sinter.TaskStats) -> list[sinter.TaskStats]:
    """The totals of the `observable_tasks`, from the total of a task or of one of its decoders."""
    if not counted_apart(task):
        return [stat]
    parts = observable_tasks(source_of(task).task(stat.decoder))
    counts = [stat.to_anon_stats(), *(of_observable(stat, k) for k in counted_apart(task))]
    return [stats_of(part, own) for part, own in zip(parts, counts, strict=True)]


def only_observable(metadata: dict[str, Any]) -> int | None:
    """The index of the one observable that a task from `observable_tasks` counts, if any."""
    name = metadata.get("only_observable")
    return None if name is None else int(name.removeprefix("L"))


def titled(name: str, stat: sinter.TaskStats) -> str:
    index = only_observable(stat.json_metadata)
    return name if index is None else f"{name}, observable {index}"
