"""Prints a digest of many decoded shots, for comparison between processors."""

import hashlib

import numpy as np
from support import capacity, memory, sample

from sinter_dilution import Dilution


def fingerprint():
    digest = hashlib.sha256()
    for dem, preset in [
        (capacity(9, 0.15), "dilution-accurate"),
        (capacity(8, 0.05, layout="rotated"), "dilution"),
        (capacity(9, 0.1, noise="x"), "dilution-paper"),
        (capacity(4, 0.1, layout="toric"), "dilution"),
        (memory(3, 0.02), "dilution"),
    ]:
        result = Dilution.from_detector_error_model(dem, preset=preset).decode_detailed(
            sample(dem, 200)[0]
        )
        for field in (result.correction, result.iterations, np.round(result.gap, 4)):
            digest.update(field.tobytes())
    return digest.hexdigest()


if __name__ == "__main__":
    print(fingerprint())
