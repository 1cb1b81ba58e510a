"""Fills numba's cache before workers start, or each would compile the same kernels."""

from collections.abc import Sequence

import sinter

from sinter_dilution._ladder.options import PRESETS
from sinter_dilution._study.collect.sampling import Samplers, compile_sampler
from sinter_dilution._study.statistics.curves import families

#: This many shots reach most of a decoder's steps.
SHOTS = 64


def warm_up(tasks: Sequence[sinter.Task], samplers: Samplers) -> None:
    """Runs each of this package's decoders on a few shots of each family's smallest circuit."""
    ours = [task for task in tasks if set(task.decoder.split()) & set(PRESETS)]
    known = all("p" in task.json_metadata for task in ours)
    for family in families(ours).values() if known else [ours]:
        for name, own in sinter.group_by(family, key=lambda task: task.decoder).items():
            compile_sampler(min(own, key=_cost), samplers[name]).sample(SHOTS)


def _cost(task: sinter.Task) -> tuple[int, float]:
    # The noisiest shots reach the most steps of a decoder.
    return task.detector_error_model.num_detectors, -task.json_metadata.get("p", 0)
