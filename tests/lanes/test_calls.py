import numpy as np
import pytest

from sinter_dilution._lanes.calls import NOTHING, Call, Series, call, item
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.records import Record


class Factor(Record):
    value: int


@kernel
def scaled_difference(factor, first, second):
    return factor.value * (first - second)


@kernel
def run(function, first, second):
    return call(function, first, second)


@kernel
def total(series, indices):
    found = 0
    for k in range(len(indices)):
        found += item(series, indices[k]).value
    return found


def test_a_kernel_calls_a_kernel_python_or_nothing():
    assert run(Call.of(scaled_difference, Factor(3)), 2, 2**40) == 3 * (2 - 2**40)
    seen = []
    run(Call.back(lambda *numbers: seen.append(numbers)), -1, 2**40)
    assert seen == [(-1, 2**40)]
    assert run(NOTHING, 1, 2) == 0


def test_what_python_raises_comes_out_through_the_kernels():
    with pytest.raises(ZeroDivisionError):
        run(Call.of(run, Call.back(lambda a, b: a / b)), 1, 0)


def test_a_series_makes_each_item_once_and_only_if_it_is_asked_for():
    made = []
    series = Series.of(lambda k: made.append(k) or Factor(10**k), 6)
    assert total(series, np.array([4, 2, 4, 0])) == 20101
    assert made == [0, 4, 2]
