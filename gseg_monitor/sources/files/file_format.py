"""What the user says about a file's form. Whatever is left unsaid is recognised from its bytes."""

import codecs
import re
from dataclasses import dataclass

from gseg_monitor.errors import InputError, require_choice

STANDARD_INPUT = "-"
FORMATS = ("csv", "json", "parquet", "avro", "line-protocol", "otlp-protobuf")
ORDERS = ("oldest-first", "newest-first")
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|"}
_DELIMITER_NAMES["space"] = " "


class UnreadableFile(InputError):
    """A fault of one file as a whole. Whoever opened the file adds its name."""


@dataclass(frozen=True, slots=True)
class FileFormat:
    """The user's choices of how a file is written. None means that it is recognised."""

    format: str | None = None
    """One of `FORMATS`. `json` covers lines, arrays and the JSON of every known collector."""
    delimiter: str | None = None
    """One character, or `tab` or `space`."""
    encoding: str | None = None
    header: bool | None = None
    """Whether a row of names comes before the data."""
    skip_lines: int = 0
    """Lines to pass over at the top of the file."""
    order: str | None = None
    """`oldest-first` reads the rows as they stand, and `newest-first` from the last one up."""

    def __post_init__(self) -> None:
        if self.format is not None:
            require_choice("format", self.format, FORMATS)
        if self.order is not None:
            require_choice("order", self.order, ORDERS)
        if self.skip_lines < 0:
            raise InputError("skip_lines must not be negative")
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _delimiter(self.delimiter))
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _encoding(self.encoding))


def _delimiter(choice: str) -> str:
    character = _DELIMITER_NAMES.get(choice, choice)
    if not re.fullmatch(r'[^\w"\r\n\0]', character) or not character.isascii():
        raise InputError(f"delimiter must be one character such as ; or `tab`, not {choice!r}")
    return character


def _encoding(choice: str) -> str:
    try:
        b"text".decode(choice, "replace")  # Refuses codecs that are not for text, such as zip.
        return codecs.lookup(choice).name
    except (LookupError, ValueError):
        raise InputError(f"{choice!r} is not an encoding such as utf-8 or cp1251") from None
