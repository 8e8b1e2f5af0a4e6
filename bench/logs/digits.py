"""The per-byte loop of the CSV writer."""

import math

import numpy as np

from bench.compiled import compiled
from bench.logs.scan import Bytes, Indices
from bench.models.network import Array

WIDEST_NUMBER = 24

_LINE_FEED, _COMMA, _MINUS, _POINT, _ZERO, _E = b"\n,-.0e"
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(309)])


@compiled
def format_rows(table: Array, digits: Indices, words: Bytes, word_ends: Indices, out: Bytes) -> int:
    """Writes the columns of `table` as CSV lines, and returns their length. What is not finite is left empty.

    A column with no digits holds indices of words; word k is `words[word_ends[k]:word_ends[k + 1]]`.
    """
    at = 0
    for row in range(table.shape[1]):
        for column in range(table.shape[0]):
            value = table[column, row]
            if digits[column] == 0:
                for index in range(word_ends[int(value)], word_ends[int(value) + 1]):
                    out[at] = words[index]
                    at += 1
            elif math.isfinite(value):
                at = _format_number(value, digits[column], out, at)
            out[at] = _COMMA
            at += 1
        out[at - 1] = _LINE_FEED
    return at


@compiled
def _format_number(value: float, digits: int, out: Bytes, at: int) -> int:
    size = abs(value)
    if size < 1e-280:
        out[at] = _ZERO
        return at + 1
    if value < 0:
        out[at] = _MINUS
        at += 1
    exponent = math.floor(math.log10(size))
    decimals = digits - 1 - exponent
    scaled = size * _POWERS_OF_TEN[decimals] if decimals >= 0 else size / _POWERS_OF_TEN[-decimals]
    mantissa = int(scaled + 0.5)
    while mantissa % 10000 == 0:
        mantissa //= 10000
        decimals -= 4
    while mantissa % 10 == 0:
        mantissa //= 10
        decimals -= 1
    if -5 <= exponent < 15:
        if decimals < 0:
            return _format_decimal(mantissa * int(_POWERS_OF_TEN[-decimals]), 0, out, at)
        return _format_decimal(mantissa, decimals, out, at)
    at = _format_decimal(mantissa, max(decimals + exponent, 0), out, at)
    exponent = max(exponent, -decimals)
    out[at] = _E
    out[at + 1] = _MINUS
    return _format_decimal(abs(exponent), 0, out, at + 1 + (exponent < 0))


@compiled
def _format_decimal(mantissa: int, decimals: int, out: Bytes, at: int) -> int:
    """Writes mantissa / 10**decimals, from its last digit backwards."""
    length = decimals + 1
    while mantissa >= _POWERS_OF_TEN[length]:
        length += 1
    end = at + length + (decimals > 0)
    point = end - 1 - decimals if decimals > 0 else -1
    rest, ten = np.uint64(mantissa), np.uint64(10)  # Unsigned division is the faster one.
    for place in range(end - 1, at - 1, -1):
        if place == point:
            out[place] = _POINT
        else:
            out[place] = np.uint64(_ZERO) + rest % ten
            rest //= ten
    return end
