"""Spares a pass its work when it is given the same small graph again.

PyMatching's users build a new decoder for each shot's weights. Much of compiling reads no weight.
"""

import functools
import pickle
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: Arguments whose arrays have more bytes than this are not remembered, which bounds the memory.
MOST_BYTES = 2**20
#: Each function remembers this many calls, which is enough for a code's X and Z checks in turns.
MOST_CALLS = 2


def remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Gives an earlier result again for arguments of equal content, so nothing may change it."""
    recent: list[tuple[bytes, Result]] = []

    @functools.wraps(function)
    def recall(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps((args, keywords), 5, buffer_callback=arrays.append)
        if sum(array.raw().nbytes for array in arrays) > MOST_BYTES:
            return function(*args, **keywords)
        key = b"".join([rest, *(array.raw() for array in arrays)])
        for earlier, result in recent:
            if earlier == key:
                return result
        result = function(*args, **keywords)
        recent[:] = [(key, result), *recent][:MOST_CALLS]
        return result

    return recall
