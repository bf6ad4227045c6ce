"""Other values of `false_alarm_every` to try beside the configured one."""

import math

from gseg_monitor.common.durations import parse_duration

_FACTORS = (0.1, 3, 10)
_MORE_FACTORS = (0.03, 0.3, 30)
"""Each costs another pass, which is worth while when known incidents can pick the best."""
_ROWS = tuple(digit * 10**power for power in range(2, 12) for digit in (1, 3))
_DURATIONS = ("1m", "10m", "1h", "3h", "8h", "1d", "3d", "10d", "30d", "90d", "1y", "3y", "10y")


def alternatives(configured: int | str, more: bool = False) -> list[int | str]:
    """Round values in the same unit, from the most eager to the quietest, and `configured`."""
    choices: tuple[int | str, ...] = _DURATIONS if isinstance(configured, str) else _ROWS

    def nearest(size: float) -> int | str:
        return min(choices, key=lambda choice: abs(math.log(_size(choice) / size)))

    factors = _FACTORS + _MORE_FACTORS if more else _FACTORS
    values = [*(nearest(factor * _size(configured)) for factor in factors), configured]
    by_size = {_size(value): value for value in values}
    return [by_size[size] for size in sorted(by_size)]


def _size(value: int | str) -> float:
    return parse_duration(value) if isinstance(value, str) else value
