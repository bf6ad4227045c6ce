"""Numbers, booleans and missing values as people write them."""

import math
import re
import unicodedata

from gseg_monitor.tables.cells.units import MULTIPLIERS, unit_size

MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "?", "\\n", "na", "n/a", "n.a.", "<na>", "nan", "-nan"}
    | {"nat", "null", "(null)", "none", "nil", "undefined", "missing", "no data"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
    | {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
)
_BOOLEANS = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}
_LONGEST = 400
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_DRESSED = re.compile(
    r"(?P<sign>[-+]?)[$€£¥]? ?(?P<later_sign>-?)(?P<digits>[.,]?\d(?:[\d.,']| (?=\d))*+)"
    r"(?P<exponent>[eE][-+]?\d++)?(?P<last_sign>-?) ?(?P<unit>\D*+)",
    re.ASCII,
)
_OUT_OF = re.compile(r"([\d.,]++ ?[A-Za-z]*+)(?: / |(?<=[A-Za-z])/)[\d.,]++ ?[A-Za-z]*+", re.ASCII)
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>\d*+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})++|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}](?P<fraction>\d*+))?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return len(cell) < _LONGEST and cell.strip().lower() in MISSING
    return cell is None or (isinstance(cell, float) and not math.isfinite(cell))


def is_answer(cell: object) -> bool:
    """Whether the cell is a boolean in words that a category might use as well."""
    return isinstance(cell, str) and cell.strip().lower() in ("yes", "no", "on", "off")


def parse_number(text: str, mark: str = ".", unit: float = 1.0) -> float | None:
    """The number in `text`, NaN if it is missing or infinite, and None if `text` is no number.

    `mark` is the decimal mark. A number with a unit is converted to the unit of size `unit`.
    """
    if mark == "." and _PLAIN.fullmatch(text):
        return _finite(float(text))
    word = text.strip().lower()
    if word in MISSING:
        return math.nan
    if word in _BOOLEANS:
        return _BOOLEANS[word]
    parts = _split(text)
    digits = parts and _DIGITS[mark].fullmatch(parts["digits"])
    if not parts or not digits:
        return None
    whole = re.sub(r"\D", "", digits["whole"])
    number = float(f"{whole or 0}.{digits['fraction'] or 0}{parts['exponent'] or ''}")
    if "-" in (parts["sign"], parts["later_sign"], parts["last_sign"]):
        number = -number
    if not parts["unit"]:
        return _finite(number)
    if parts["unit"] in MULTIPLIERS:
        return _finite(number * MULTIPLIERS[parts["unit"]])
    size = unit_size(parts["unit"])
    return None if size is None else _finite(number * (size / unit))


def is_pair(cell: object) -> bool:
    """Whether the cell is like `20MiB / 16GiB`, which stands for its first number."""
    return isinstance(cell, str) and _OUT_OF.fullmatch(cell.strip()) is not None


def unit_in(text: str) -> float | None:
    """The size of the unit that follows the number in `text`, if one does."""
    parts = _split(text)
    return unit_size(parts["unit"]) if parts else None


def readings(text: str) -> dict[str, float]:
    """What `text` stands for under each decimal mark with which it is a number."""
    return {mark: number for mark in ".," if (number := parse_number(text, mark)) is not None}


def _split(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    text = text.strip()
    if "/" in text and (pair := _OUT_OF.fullmatch(text)):
        text = pair[1]
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _DRESSED.fullmatch(text)


def _finite(number: float) -> float:
    return number if math.isfinite(number) else math.nan
