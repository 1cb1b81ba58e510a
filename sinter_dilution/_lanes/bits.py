"""Works on bit sets, which are rows of int64 words with the least significant bit first."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.spans import INT, as_span, check


def words(bits: int) -> int:
    """Returns the length of a bit set that has room for `bits`, and for one more."""
    return bits // 64 + 1


def empty_sets(count: int, bits: int) -> np.ndarray:
    return np.zeros((count, words(bits)), np.int64)


def bit_sets(bits: np.ndarray) -> np.ndarray:
    """Packs each row of a bool array."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    rows = empty_sets(len(bits), bits.shape[1])
    rows.view(np.uint8)[:, : packed.shape[1]] = packed
    return rows


def unpack(bits: np.ndarray, count: int) -> np.ndarray:
    """Returns the first `count` bits of each bit set, as a bool array."""
    rows = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little").view(np.bool_)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Returns the position of the lowest set bit of a 64-bit word."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def ones(_: Any, word: Any) -> Any:
    """Counts the number of set bits in a 64-bit word."""
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def pick(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Returns one of two integers without a branch, for a condition that cannot be predicted."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


@intrinsic
def _word_at(_: Any, data: Any, place: Any) -> Any:
    """Reads eight bytes of an array of uint8, as one little-endian word."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        check(context, builder, builder.add(args[1], INT(7)), builder.extract_value(args[0], 1))
        address = builder.gep(builder.extract_value(args[0], 0), [args[1]])
        return builder.load(builder.bitcast(address, INT.as_pointer()), align=1)

    return types.int64(as_span(data), types.int64), emit


@inlined
def span_of(array: Any) -> np.ndarray:
    """Lets a kernel slice an array or bytes that Python passed, as a step can."""
    return array


@inlined
def word_from(data: np.ndarray, first: int, end: int) -> int:
    """Reads up to eight bytes of an array of uint8 as one word, without those from `end` on."""
    if first + 8 <= len(data):
        return _word_at(data, first) & ~(-256 << 8 * min(end - first - 1, 7))
    word = 0
    for byte in range(first, end):
        word |= data[byte] << 8 * (byte - first)
    return word


@inlined
def count_bits(bits: np.ndarray) -> int:
    count = 0
    for word in bits:
        count += ones(word)
    return count


@inlined
def get(bits: np.ndarray, index: int) -> int:
    return (bits[index >> 6] >> (index & 63)) & 1


@inlined
def toggle(bits: np.ndarray, index: int) -> None:
    bits[index >> 6] ^= 1 << (index & 63)


@inlined
def unset(bits: np.ndarray, index: int) -> None:
    bits[index >> 6] &= ~(1 << (index & 63))


@step
def toggle_all(bits: np.ndarray, indices: np.ndarray) -> None:
    for index in indices:
        toggle(bits, index)


@inlined
def fill(array: np.ndarray, value: float) -> None:
    for k in range(len(array)):
        array[k] = value


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def count_up(array: np.ndarray) -> np.ndarray:
    for k in range(len(array)):
        array[k] = k
    return array


@step
def set_bits(bits: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Lists a bit set at the start of `out`."""
    count = 0
    for word in range(len(bits)):
        rest = bits[word]
        while rest:
            out[count] = 64 * word + lowest_bit(rest)
            count += 1
            rest &= rest - 1
    return out[:count]


@step
def set_bits_between(bits: np.ndarray, first: int, end: int, out: np.ndarray) -> np.ndarray:
    """Lists the set bits from `first` up to `end` at the start of `out`."""
    count = 0
    for word in range(first >> 6, (end + 63) >> 6):
        rest = bits[word]
        while rest:
            index = out[count] = 64 * word + lowest_bit(rest)
            count += (first <= index) & (index < end)
            rest &= rest - 1
    return out[:count]


@step
def any_between(bits: np.ndarray, first: int, end: int) -> bool:
    """Says whether any bit is set from `first` up to `end`, which is larger."""
    found, mask = 0, -1 << (first & 63)
    for word in range(first >> 6, end >> 6):
        found, mask = found | bits[word] & mask, -1
    return bool(found | bits[end >> 6] & mask & ~(-1 << (end & 63)))
