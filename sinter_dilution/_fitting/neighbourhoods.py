"""For each detector, the few earlier detectors that say most about whether it fires."""

import numpy as np
import scipy.sparse

from sinter_dilution._model.sparse import Matrix, lengths

#: The detectors in a neighbourhood. Each one more doubles the time and memory of a fit, and on
#: hardware shots 12 did no better than 10.
SIZE = 10
#: Chains of two faults are followed through this many of each detector's closest neighbours.
CHAIN_NEIGHBOURS = 32


def choose_neighbourhoods(detectors: Matrix, rates: np.ndarray) -> Matrix:
    """Returns a matrix whose product with a shot gives each neighbourhood's pattern as a number.

    Row d has a 1 for detector d itself, and the further powers of two for its earlier neighbours.

    Args:
        detectors: Sparse (faults, detectors).
        rates: The rate of each fault.
    """
    shared = Matrix(detectors.T * rates @ detectors)
    scale = scipy.sparse.diags_array(1 / np.sqrt(shared.diagonal() + 1e-300))
    earlier = Matrix(scipy.sparse.tril(scale @ shared @ scale, -1))
    closest = _largest(Matrix(earlier + earlier.T), CHAIN_NEIGHBOURS)
    # An event two faults away matters too, since it can explain the event between them.
    chosen = _largest(Matrix(earlier + scipy.sparse.tril(closest @ closest, -1)), SIZE - 1)
    chosen.data = 2.0 ** (1 + _places(chosen))
    return Matrix(chosen + scipy.sparse.eye_array(shared.shape[0]), dtype=np.int16)


def _largest(matrix: Matrix, count: int) -> Matrix:
    """Keeps the `count` largest entries of each row."""
    rows = np.repeat(np.arange(matrix.shape[0]), lengths(matrix))
    kept = np.lexsort((-matrix.indices, -matrix.data, rows))[_places(matrix) < count]
    return Matrix((matrix.data[kept], (rows[kept], matrix.indices[kept])), matrix.shape)


def _places(matrix: Matrix) -> np.ndarray:
    """Numbers the stored entries of each row from zero."""
    return np.arange(matrix.nnz) - np.repeat(matrix.indptr[:-1], lengths(matrix))
