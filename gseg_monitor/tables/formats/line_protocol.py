"""InfluxDB's line protocol: `cpu,host=a usage_user=20.7,cores=8i 1710324000000000000`."""

import math
import re
from contextlib import suppress
from functools import lru_cache

from gseg_monitor.tables.formats.values import read_labels, read_time, version_field
from gseg_monitor.tables.long.measurement import Labels, Measurement, SeriesId
from gseg_monitor.tables.records.rejections import BadRecord, shown

NAME = "Influx line protocol"

_WORD = r"(?:[^\\ ,=]++|\\.)++"
_TAG_VALUE = r"(?:[^\\ ,]++|\\.)++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^ ,"]++'
_HEAD = rf"{_TAG_VALUE}(?:,{_WORD}={_TAG_VALUE})*+"
_TIME = r"-?[0-9]{1,19}"
_LINE = re.compile(
    rf"({_HEAD}) ++({_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+)(?: ++({_TIME}))?", re.DOTALL
)
_PLAIN_LINE = re.compile(rf"({_HEAD}) ([^ ,=]++=[^ ,=]++(?:,[^ ,=]++=[^ ,=]++)*+) ({_TIME})")
_OPEN_TEXT = re.compile(
    rf'{_HEAD} ++(?:{_WORD}=(?:{_VALUE}),)*+{_WORD}="(?:[^"\\]++|\\.)*+\\?'.encode(), re.DOTALL
)
_TIMED_LINE = re.compile(rf"{_HEAD} {_WORD}=.* [0-9]{{10,19}}\s*".encode())
_MOST_BREAKS = 1_000
"""In a field's text, such as a stack trace."""
_MEASUREMENT = re.compile(_TAG_VALUE, re.DOTALL)
_TAG = re.compile(rf",({_WORD})=({_TAG_VALUE})", re.DOTALL)
_FIELD = re.compile(rf"({_WORD})=({_VALUE})", re.DOTALL)
_ESCAPE = re.compile(r"\\([ ,=])")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0)
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0)
_LONGEST_CACHED, _LONGEST_START = 1_000, 2**18
_COMMENT = ord("#")


def begins(text: bytes) -> bool:
    """Whether one of the first two lines is line protocol. `tail -c` leaves half of the first."""
    for line in lines_of(text[:_LONGEST_START])[:2]:
        with suppress(BadRecord):
            decode_line(line.decode(errors="replace"))
            return True
    return False


def lines_of(text: bytes) -> list[bytes]:
    """Without blank lines and comments."""
    lines = join_texts(text.split(b"\n"), final=True) if b'"' in text else text.split(b"\n")
    return [line for line in map(bytes.strip, lines) if line and line[0] != _COMMENT]


def join_texts(lines: list[bytes], final: bool) -> list[bytes]:
    """Join the lines of a record whose text holds line breaks, leaving blanks in their places.

    Unless `final`, the result stops before a record that later lines may yet complete.
    """
    joined: list[bytes] = []
    while (start := len(joined)) < len(lines):
        stop = _end_of_record(lines, start) if b'"' in lines[start] else start + 1
        if stop is None and not final:
            break
        stop = stop or start + 1
        joined += [b"\n".join(lines[start:stop]), *[b""] * (stop - start - 1)]
    return joined


def _end_of_record(lines: list[bytes], start: int) -> int | None:
    """A line that was cut off inside a text costs only itself."""
    record = lines[start].lstrip()
    if record.startswith((b"#", b"{", b"[")) or not _OPEN_TEXT.fullmatch(record):
        return start + 1
    for stop in range(start + 1, len(lines)):
        is_next_record = _TIMED_LINE.fullmatch(lines[stop]) and _is_record(lines[stop])
        if is_next_record or stop - start > _MOST_BREAKS or len(record) > _LONGEST_START:
            return start + 1
        record += b"\n" + lines[stop]
        if b'"' in lines[stop] and not _OPEN_TEXT.fullmatch(record):
            return stop + 1 if _is_record(record) else start + 1
    return None


def _is_record(line: bytes) -> bool:
    return _LINE.fullmatch(line.strip().decode(errors="replace")) is not None


def decode_line(line: str, version: str | None = None) -> Measurement:
    """Fields that hold text are left out, but for the one that `version` names."""
    plain = _decode_plain(line) if "\\" not in line and '"' not in line else None
    if plain and not (version and version_field(version, plain.series.fields)):
        return plain
    return decode_any_line(line, version)


def _decode_plain(line: str) -> Measurement | None:
    """A shorter way for the usual line, which has a time, and no escapes, texts or booleans."""
    parts = _PLAIN_LINE.fullmatch(line)
    if parts is None or len(parts[1]) >= _LONGEST_CACHED:
        return None
    cells = f"{parts[2]},".replace("i,", ",").replace("=", ",").split(",")
    fields = tuple(cells[:-1:2])
    try:
        values = tuple(map(float, cells[1::2]))
    except ValueError:
        return None
    if not math.isfinite(sum(values)) or len(set(fields)) < len(fields):
        return None
    series = SeriesId(*_cached_series(parts[1]), fields)
    return Measurement(series, read_time(int(parts[3])), values)


def decode_any_line(line: str, version: str | None = None) -> Measurement:
    parts = _LINE.fullmatch(line)
    if parts is None:
        raise BadRecord("malformed", f"{shown(line)} is not {NAME}: name,tag=a field=1 time")
    head, field_text, time = parts.groups()
    name, tags = (_cached_series if len(head) < _LONGEST_CACHED else _series)(head)
    texts = {_unescaped(field): text for field, text in _FIELD.findall(field_text)}
    if version and (label := version_field(version, texts)):
        text = texts.pop(label)
        tags = read_labels(dict(tags) | {version: text.rstrip("iu").strip('"')})
    fields = {field: _number(field, text) for field, text in texts.items() if text[0] != '"'}
    series = SeriesId(name, tags, tuple(fields))
    return Measurement(series, read_time(int(time)) if time else None, tuple(fields.values()))


def _series(head: str) -> tuple[str, Labels]:
    name = _MEASUREMENT.match(head)
    assert name is not None
    tags = {_unescaped(tag): _unescaped(value) for tag, value in _TAG.findall(head, name.end())}
    return _unescaped(name[0]), tuple(sorted(tags.items()))


_cached_series = lru_cache(maxsize=16_384)(_series)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _number(field: str, text: str) -> float | None:
    try:
        number = float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        if text in _BOOLEANS:
            return _BOOLEANS[text]
        raise BadRecord(
            "bad_value", f"{shown(text)} in field {shown(field)} is not a number"
        ) from None
    return number if math.isfinite(number) else None
