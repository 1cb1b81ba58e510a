"""Fills numba's cache before workers start, or each would compile the same kernels."""

from collections.abc import Sequence

import sinter

from sinter_dilution._decoder.options import PRESETS
from sinter_dilution._study.curves import families
from sinter_dilution._study.sampling import TaskSampler

SHOTS = 64


def warm_up(tasks: Sequence[sinter.Task], decoders: dict[str, sinter.Decoder]) -> None:
    """Runs each of this package's decoders on a few shots of each family's smallest circuit."""
    for family in families([task for task in tasks if task.decoder in PRESETS]).values():
        for name, own in sinter.group_by(family, key=lambda task: task.decoder).items():
            # The noisiest shots reach the most steps of a decoder.
            task = min(own, key=lambda task: (task.circuit.num_detectors, -task.json_metadata["p"]))
            TaskSampler(task, decoders[name]).sample(SHOTS)
