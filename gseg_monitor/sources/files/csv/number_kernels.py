"""Plain numbers and ISO 8601 times straight from bytes, to the last bit as Python reads them.

Each returns NaN for what it will not vouch for, and leaves that cell to the general code.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.compiled.decorators import lean_kernel

Bytes = NDArray[np.uint8]

_PLUS, _MINUS, _POINT, _COLON, _ZERO, _SPACE, _T, _Z = b"+-.:0 TZ"
_E = tuple(b"eE")
_MOST_DIGITS = 19
_LONGEST_NUMBER = 40
_MOST_POWER = 100
_FIRST_YEAR, _YEARS = 1900, 300
_MONTH_STARTS = (
    (np.datetime64(f"{_FIRST_YEAR}-01") + np.arange(12 * _YEARS + 1))
    .astype("datetime64[D]")
    .astype(np.int64)
)


def _leading_bits(power: int) -> tuple[int, int]:
    """Ten to this power as its first 128 bits, and the power of two that scales them."""
    scale = math.floor(power * math.log2(10)) - 127
    return math.floor(Fraction(10) ** power / Fraction(2) ** scale), scale


_POWERS = [_leading_bits(power) for power in range(-_MOST_POWER, _MOST_POWER + 1)]
_POWER_HIGH = np.array([bits >> 64 for bits, _ in _POWERS], np.uint64)
_POWER_LOW = np.array([bits % 2**64 for bits, _ in _POWERS], np.uint64)
_POWER_SCALE = np.array([2.0 ** (scale + 128) for _, scale in _POWERS])
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
_HALVES = 0.5 ** np.arange(64)
_ONE, _TEN, _HALF_BITS, _LOW_HALF, _NEARLY_ALL = np.array(
    [1, 10, 32, 2**32 - 1, 2**64 - 3], np.uint64
)


@lean_kernel
def read_number(data: Bytes, start: int, stop: int, mark: int) -> float:
    """Digits with a sign, a decimal `mark` and an exponent, each optional."""
    place = start + (data[start] == _MINUS or data[start] == _PLUS)
    digits = np.uint64(0)
    count = significant = power = in_fraction = 0
    while place < stop:
        digit = data[place] - _ZERO
        if 0 <= digit <= 9:
            digits = digits * _TEN + np.uint64(digit)
            significant += significant > 0 or digit > 0
            count += 1
            power -= in_fraction
        elif data[place] == mark and not in_fraction:
            in_fraction = 1
        else:
            break
        place += 1
    if count == 0 or significant > _MOST_DIGITS or stop - start > _LONGEST_NUMBER:
        return math.nan
    if place < stop:
        if (data[place] != _E[0] and data[place] != _E[1]) or place + 1 == stop:
            return math.nan
        sign = data[place + 1]
        place += 1 + (data[place + 1] == _MINUS or data[place + 1] == _PLUS)
        exponent = _whole(data, place, stop) if 0 < stop - place <= 3 else -1
        if exponent < 0:
            return math.nan
        power += -exponent if sign == _MINUS else exponent
    size = _scaled(digits, power)
    return -size if data[start] == _MINUS else size


@lean_kernel
def _scaled(digits: np.uint64, power: int) -> float:
    """The float nearest to `digits` times ten to `power`, by Eisel and Lemire's method."""
    if digits <= np.uint64(2**53) and abs(power) < len(_EXACT_POWERS):
        exact = _EXACT_POWERS[abs(power)]
        return float(float(digits) * exact if power >= 0 else float(digits) / exact)
    if abs(power) > _MOST_POWER or not digits:
        return math.nan
    shift = 0
    for bits in (32, 16, 8, 4, 2, 1):
        if not digits >> np.uint64(64 - bits):
            digits <<= np.uint64(bits)
            shift += bits
    index = power + _MOST_POWER
    high, low = _multiply(digits, _POWER_HIGH[index])
    carried = _multiply(digits, _POWER_LOW[index])[0]
    low += carried
    high += np.uint64(low < carried)
    dropped = _TEN + (high >> np.uint64(63))
    half = _ONE << (dropped - _ONE)
    rest = high & (half + half - _ONE)
    # The product falls short by less than two units of `low`, which matters only beside a tie.
    if (rest == half and not low) or (rest == half - _ONE and low >= _NEARLY_ALL):
        return math.nan
    rounded = (high >> dropped) + np.uint64(rest >= half)
    return float(float(rounded) * float(half + half) * _HALVES[shift] * _POWER_SCALE[index])


@lean_kernel
def _multiply(a: np.uint64, b: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The high and the low 64 bits of the product."""
    a_high, a_low, b_high, b_low = a >> _HALF_BITS, a & _LOW_HALF, b >> _HALF_BITS, b & _LOW_HALF
    cross = a_high * b_low
    middle = (a_low * b_low >> _HALF_BITS) + (cross & _LOW_HALF) + a_low * b_high
    return a_high * b_high + (cross >> _HALF_BITS) + (middle >> _HALF_BITS), a * b


@lean_kernel
def read_iso_time(data: Bytes, start: int, stop: int) -> float:
    """Seconds since the epoch for `2024-01-31T12:00:00`, with any fraction and zone."""
    place = start + 19
    if stop < place or data[start + 4] != _MINUS or data[start + 7] != _MINUS:
        return math.nan
    if data[start + 10] != _T and data[start + 10] != _SPACE:
        return math.nan
    day, minutes = _day(data, start), _minutes(data, start + 11)
    second = _whole(data, start + 17, place)
    if minutes < 0 or data[start + 16] != _COLON or not 0 <= second < 60:
        return math.nan
    microseconds, worth = 0, 100_000
    if place + 1 < stop and data[place] == _POINT and 0 <= data[place + 1] - _ZERO <= 9:
        place += 1
        while place < min(stop, start + 29) and 0 <= data[place] - _ZERO <= 9:
            microseconds += (data[place] - _ZERO) * worth
            worth //= 10
            place += 1
    if place + 6 == stop and (data[place] == _PLUS or data[place] == _MINUS):
        offset = _minutes(data, place + 1)
        if offset < 0:
            return math.nan
        minutes += offset if data[place] == _MINUS else -offset
    elif place < stop and (place + 1 < stop or data[place] != _Z):
        return math.nan
    return ((day * 86_400 + minutes * 60 + second) * 1e6 + microseconds) / 1e6


@lean_kernel
def _day(data: Bytes, start: int) -> float:
    year = _whole(data, start, start + 4) - _FIRST_YEAR
    month = _whole(data, start + 5, start + 7) - 1
    day = _whole(data, start + 8, start + 10) - 1
    if not (0 <= year < _YEARS and 0 <= month < 12 and day >= 0):
        return math.nan
    since_epoch = _MONTH_STARTS[12 * year + month] + day
    return float(since_epoch) if since_epoch < _MONTH_STARTS[12 * year + month + 1] else math.nan


@lean_kernel
def _minutes(data: Bytes, start: int) -> int:
    """The minutes in `hh:mm`, or -1."""
    hours, minutes = _whole(data, start, start + 2), _whole(data, start + 3, start + 5)
    valid = 0 <= hours < 24 and 0 <= minutes < 60 and data[start + 2] == _COLON
    return 60 * hours + minutes if valid else -1


@lean_kernel
def _whole(data: Bytes, start: int, stop: int) -> int:
    """The number that these few digits make, or -1."""
    number = 0
    for place in range(start, stop):
        digit = data[place] - _ZERO
        if not 0 <= digit <= 9:
            return -1
        number = 10 * number + digit
    return number
