"""The one error that blames the caller's input, and help with wording it."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """Bad data, arguments or configuration. The message names the cause and the place."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no choice is close to `word`."""
    nearest = get_close_matches(word, list(choices), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        hint = suggestion(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")


def require_whole(name: str, value: Any, lowest: int, highest: int) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not lowest <= value <= highest:
        raise InputError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value!r}"
        )
