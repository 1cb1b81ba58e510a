"""The random generator SFC64, written out so that a kernel keeps its state in registers.

It gives the same words as `numpy.random.SFC64`. Its state is four words, which every call of a
kernel takes afresh from a numpy generator.
"""

import numpy as np

from sinter_dilution._lanes.jit import inlined

State = tuple[int, int, int, int]


def new_state(rng: np.random.Generator) -> np.ndarray:
    return rng.bit_generator.random_raw(4).view(np.int64)


@inlined
def next_word(state: State) -> tuple[int, State]:
    """Returns 64 random bits, and the state that follows."""
    a, b, c, counter = state
    word = _wrapping_sum(_wrapping_sum(a, b), counter)
    return word, (
        b ^ top_bits(b, 53),
        _wrapping_sum(c, c << 3),
        _wrapping_sum(c << 24 | top_bits(c, 24), word),
        _wrapping_sum(counter, 1),
    )


@inlined
def top_bits(word: int, count: int) -> int:
    """The highest bits of a word, as a number that is not negative."""
    return np.int64(np.uint64(word) >> np.uint64(64 - count))  # type: ignore[return-value]


@inlined
def _wrapping_sum(a: int, b: int) -> int:
    # The compiler may assume that a sum of signed integers never overflows.
    return np.int64(np.uint64(a) + np.uint64(b))  # type: ignore[return-value]
