"""Avro's binary records as JSON, through fastavro. They then take the same path as any JSON."""

import io
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from gseg_monitor.errors import InputError
from gseg_monitor.sources.typed_records import as_json
from gseg_monitor.tables.records.rejections import BadRecord

_MOST_TYPES = 100_000
"""In a schema with every name expanded. A few lines can expand to billions."""
_LONGEST_CAUSE = 120


class AvroNotInstalled(InputError):
    pass


def import_fastavro() -> ModuleType:
    try:
        import fastavro
    except ImportError:
        raise AvroNotInstalled(
            'reading Avro needs fastavro: run pip install ".[avro]" in a clone'
        ) from None
    return fastavro


class AvroSchema:
    def __init__(self, schema: Any, references: Iterable[Any] = ()) -> None:
        """`references` define the names that it uses, each after those that it uses itself.

        Raises `BadRecord` for a schema with which no record can be read.
        """
        fastavro = import_fastavro()
        named: dict[str, Any] = {}
        # fastavro remembers named types only for a record. A field is encoded as its value is.
        fields = [{"name": "value", "type": schema}]
        wrapper = {"type": "record", "name": "GsegMonitorWrapper", "fields": fields}
        try:
            for reference in references:
                fastavro.parse_schema(without_defaults(reference), named)
            self._parsed = fastavro.parse_schema(without_defaults(wrapper), named)
            self.holds_data = _SchemaCheck(named).takes_bytes(self._parsed)
        except Exception as error:  # fastavro raises whatever a wrong shape leads to.
            raise BadRecord("malformed", f"its Avro schema is unusable: {cause(error)}") from None
        self._read = fastavro.schemaless_reader

    def to_json(self, data: bytes) -> bytes:
        """One whole record. Raises `BadRecord` if the bytes are anything else."""
        stream = io.BytesIO(data)
        try:
            text = as_json(self._read(stream, self._parsed)["value"])
        except Exception as error:  # Likewise for wrong bytes.
            raise BadRecord(
                "malformed", f"it does not fit its Avro schema: {cause(error)}"
            ) from None
        if left := len(data) - stream.tell():
            raise BadRecord(
                "malformed", f"it does not fit its Avro schema: {left:,} bytes are left"
            )
        return text


def without_defaults(schema: Any) -> Any:
    """Reading needs none, and fastavro refuses the mistyped ones that other libraries accept."""
    if isinstance(schema, dict):
        return {name: without_defaults(part) for name, part in schema.items() if name != "default"}
    return list(map(without_defaults, schema)) if isinstance(schema, list) else schema


def cause(error: Exception) -> str:
    if isinstance(error, EOFError):
        return "the data end too early"
    text = str(error) if isinstance(error, BadRecord) else f"{type(error).__name__}: {error}"
    return "".join(char if char.isprintable() else " " for char in text[:_LONGEST_CAUSE])


class _SchemaCheck:
    """Refuses the schemas with which a few bad bytes would exhaust the stack or the memory."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._types = 0

    def takes_bytes(self, schema: Any, within: tuple[str, ...] = ()) -> bool:
        """Whether every value of this type takes at least one byte."""
        self._types += 1
        if self._types > _MOST_TYPES:
            raise BadRecord("too_large", f"it has more than {_MOST_TYPES:,} fields")
        match schema:
            case str() if schema in within:
                raise BadRecord("malformed", f"the type {schema} contains itself")
            case str() if schema in self._named:
                return self.takes_bytes(self._named[schema], within)
            case list():
                for branch in schema:
                    self.takes_bytes(branch, within)
            case {"type": "record" | "error", "name": name, "fields": fields}:
                taking = [self.takes_bytes(each["type"], (*within, name)) for each in fields]
                return any(taking)
            case {"type": "array", "items": items} if not self.takes_bytes(items, within):
                raise BadRecord("malformed", "it has an array whose items hold nothing")
            case {"type": "map", "values": values}:
                self.takes_bytes(values, within)
            case "null" | {"type": "null"} | {"type": "fixed", "size": 0}:
                return False
        return True
