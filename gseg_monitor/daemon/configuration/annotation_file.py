"""Reads a file of annotations: JSON objects, one after another or in an array."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.annotations.fields import MAX_ANNOTATIONS
from gseg_monitor.errors import InputError

_MAX_BYTES = 64 * 2**20
_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]\ufeff]+|#[^\r\n]*)*")


def read_annotations(path: Path) -> tuple[Annotation, ...]:
    """All of them or none: an `InputError` names the line and the field."""
    text, found = _read_text(path), dict[str, Annotation]()
    for offset, fields in _objects(text, path):
        try:
            annotation = Annotation.from_dict(fields)
            if found.setdefault(annotation.id, annotation) != annotation:
                raise InputError(f"id {annotation.id!r} belongs to an earlier annotation")
            if len(found) > MAX_ANNOTATIONS:
                raise InputError(f"a file may hold at most {MAX_ANNOTATIONS:,} annotations")
        except InputError as error:
            raise InputError(f"{path}, line {_line(text, offset)}: {error}") from None
    return tuple(found.values())


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path} is larger than annotations may be ({_MAX_BYTES:,} bytes)")
        return content.decode(json.detect_encoding(content))
    except OSError as error:
        raise InputError(f"cannot read the annotations in {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text") from None


def _objects(text: str, path: Path) -> Iterator[tuple[int, Any]]:
    """Each with the offset at which it begins."""
    decoder, end = json.JSONDecoder(), 0
    while (gap := _BETWEEN_OBJECTS.match(text, end)) and (start := gap.end()) < len(text):
        try:
            fields, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path}, line {_line(text, start)}: not a JSON object such as "
                f'{{"kind": "deploy", "start": "2025-03-04T10:00:00Z"}} ({error})'
            ) from None
        yield start, fields


def _line(text: str, offset: int) -> int:
    return len(text[: offset + 1].splitlines())
