"""Records that cannot become rows, and faults of an input as a whole."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from gseg_monitor.errors import InputError
from gseg_monitor.tables.limits import MAX_COLUMNS, MAX_RECORD_BYTES

RejectionReason = Literal[
    "malformed", "encoding", "too_large", "bad_value", "bad_time", "bad_key", "late"
]


@dataclass(frozen=True, slots=True)
class Rejection:
    """A record that could not become a row."""

    reason: str
    """One of a few fixed words, since it labels a metric."""
    place: str
    detail: str
    record: bytes = b""
    """The record itself, where it was JSON."""
    points: int = 1
    """How many points of a message with several were refused."""


class Fault(NamedTuple):
    """Something that is wrong for now. The cause holds no running count and no secret."""

    cause: str
    remedy: str


class BadRecord(InputError):
    """Raised by whatever finds the fault. The caller knows the place."""

    def __init__(self, reason: RejectionReason, detail: str, points: int = 1) -> None:
        super().__init__(detail)
        self.reason: RejectionReason = reason
        self.points = points

    def at(self, place: str, record: bytes = b"") -> Rejection:
        return Rejection(self.reason, place, str(self), record, self.points)


def too_long() -> BadRecord:
    return BadRecord("too_large", f"the record is longer than {MAX_RECORD_BYTES // 2**20} MiB")


def too_wide() -> BadRecord:
    return BadRecord("too_large", f"there are more than {MAX_COLUMNS:,} columns")


def not_utf8(error: UnicodeDecodeError) -> BadRecord:
    return BadRecord(
        "encoding",
        f"byte {error.object[error.start]:#x} is not UTF-8; for a file, name the code page, "
        f"such as cp1251 or gbk, with {setting('encoding')}",
    )


def shown(cell: object, longest: int = 60) -> str:
    """A user's value, short and with control characters escaped, to quote in a message."""
    if isinstance(cell, list | dict):
        return "a list" if isinstance(cell, list) else "an object"
    if isinstance(cell, str) and len(cell) > longest:
        cell = cell[:longest] + "…"
    return repr(cell)


def setting(option: str) -> str:
    """Name an option as a flag and as a configuration's key, since either may be in use."""
    flag = "--" + {"categories": "category"}.get(option, option).replace("_", "-")
    return f"{flag} (`{option}` in a configuration)"
