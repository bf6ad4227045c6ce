"""Whether a text file is CSV or has a message on each line, and where JSON values end."""

import re
from typing import Literal

from gseg_monitor.sources.files.file_format import UnreadableFile
from gseg_monitor.tables.formats import line_protocol
from gseg_monitor.tables.limits import MAX_NESTING, MAX_RECORD_BYTES

Form = Literal["csv", "lines", "values", "array"]
"""`lines` are JSON or line protocol. JSON `values` may span lines, and be inside an `array`."""

_STRING = rb'"(?:[^"\\]++|\\.)*+"'


def _brackets(depth: int) -> bytes:
    inner = b"|" + _brackets(depth - 1) if depth > 1 else b""
    return rb'[\[{](?:[^\[\]{}"]++|' + _STRING + inner + rb")*+[\]}]"


_VALUE = re.compile(
    _brackets(2 * MAX_NESTING) + b"|" + _STRING + rb'|[^\s,\[\]{}"]++(?=[\s,\]])', re.DOTALL
)
_GAP = re.compile(rb"[\s,]*+")
_LEAD = re.compile(rb"(?:\s++|(?:#|//)[^\n]*+\n)*+")
_OBJECT_LINE = re.compile(rb'\s*+\{\s*+"[^\n]*+\n')
_JSON_ARRAY = re.compile(rb'\[\s*+(?:[\[\]{"\d]|-[\dI]|null|true|false|NaN|Infinity)')
_FLAT_ARRAY_LINE = re.compile(rb"\[[^\[\]{}\n]*+\][ \t]*+\n")
_ENOUGH_TO_TELL = 16


def find_form(data: bytes, chosen: str | None, final: bool) -> tuple[Form, int] | None:
    """The file's form and where its records start, or None while that cannot be told."""
    if chosen == "csv":
        return "csv", 0
    if chosen == "line-protocol":
        return "lines", 0
    must_be_json = chosen == "json"
    start = _end_of(_LEAD, data, 0)
    head = data[start:]
    patient = not final and len(data) <= MAX_RECORD_BYTES
    first_line, line_feed, rest = head.partition(b"\n")
    if head.startswith(b"["):
        if _FLAT_ARRAY_LINE.match(head) and rest.strip():
            is_json = _JSON_ARRAY.match(head) and rest.lstrip().startswith((b"[", b"{"))
            return ("lines", 0) if is_json or must_be_json else ("csv", 0)
        one_line_so_far = not rest.strip() and not re.search(rb"[\[{]", first_line[1:])
        if patient and (one_line_so_far or len(head.strip()) < _ENOUGH_TO_TELL):
            return None
        if _JSON_ARRAY.match(head):
            return "values", start
    if patient and not line_feed:
        return None
    if head.startswith(b"{"):
        spans_lines = first_line.rstrip().endswith((b"{", b"["))
        if first_line.rstrip().endswith(b",") and first_line.count(b"{") > first_line.count(b"}"):
            if patient and not rest.strip():
                return None
            spans_lines = not rest.startswith(b"{")  # Otherwise the first record was cut short.
        return ("values", start) if spans_lines else ("lines", 0)
    if not must_be_json and line_protocol.begins(head[: head.rfind(b"\n") + 1]):
        return "lines", 0
    if patient and b"=" in first_line and b"\n" not in rest:
        return None
    has_text = patient and b'="' in first_line
    if has_text and not line_protocol.join_texts(head.split(b"\n")[:-1], final=False):
        return None
    # `tail -c` leaves half a record at the top.
    return ("lines", 0) if must_be_json or _OBJECT_LINE.match(rest) else ("csv", 0)


def split_values(data: bytes, form: Form) -> tuple[list[tuple[int, int]], int, Form]:
    """Where each whole value starts and stops, the bytes used, and the form that follows them."""
    spans = []
    place = _end_of(_GAP, data, 0)
    while place < len(data):
        if data[place : place + 1] == (b"]" if form == "array" else b"["):
            form, end = "values" if form == "array" else "array", place + 1
        elif value := _VALUE.match(data, place, place + MAX_RECORD_BYTES):
            spans.append(value.span())
            end = value.end()
        else:
            break
        place = _end_of(_GAP, data, end)
    if not spans and len(data) - place > MAX_RECORD_BYTES:
        raise UnreadableFile(
            f"a JSON value is not closed within {MAX_RECORD_BYTES // 2**20} MiB, or is nested "
            f"more than {MAX_NESTING} deep"
        )
    return spans, place, form


def _end_of(pattern: re.Pattern[bytes], data: bytes, start: int) -> int:
    found = pattern.match(data, start)
    return found.end() if found else start
