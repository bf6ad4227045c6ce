"""Measured values as events, pages and messages give them."""

_MOST_SHORT_DIGITS = 6


def rounded(value: float) -> float:
    """Drop the rounding error of sums, which would make equal streams differ in the last digit."""
    return float(f"{value:.12g}")


def told_apart(before: float, after: float) -> tuple[str, str]:
    """With three digits, or as many as it takes to show the difference."""
    largest, digits = max(abs(before), abs(after)), 3
    while digits < 12 and 0 < abs(after - before) < largest * 10.0 ** (2 - digits):
        digits += 1
    return _shortened(before, digits), _shortened(after, digits)


def _shortened(value: float, digits: int) -> str:
    for power, prefix in enumerate("MGTP", 2):
        if 1 <= abs(scaled := value / 1_000**power) < 1_000 and digits < _MOST_SHORT_DIGITS:
            return f"{float(f'{scaled:.{digits}g}'):g}{prefix}"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"
