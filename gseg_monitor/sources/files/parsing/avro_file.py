"""Avro container files. Their records take the same path as JSON records."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

import orjson

from gseg_monitor.sources.avro import (
    AvroNotInstalled,
    AvroSchema,
    cause,
    import_fastavro,
    without_defaults,
)
from gseg_monitor.sources.files.file_format import UnreadableFile
from gseg_monitor.sources.typed_records import as_json
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.messages import add_messages

MAGIC = b"Obj\x01"
_BATCH_RECORDS = 1_024


def add_avro(file: BinaryIO, name: str, builder: TableBuilder) -> Iterator[float]:
    """Add the records in batches, and yield the share that is done after each."""
    size, done = file.seek(0, 2), 0

    def place(index: int) -> str:
        return f"{name}, record {done + index + 1}"

    file.seek(0)
    records = _records(file)
    while batch := list(islice(records, _BATCH_RECORDS)):
        offset = file.tell()
        add_messages(builder, batch, place)
        done += len(batch)
        yield offset / size
        file.seek(offset)  # The builder may have looked ahead in the same file.


def _open_reader(file: BinaryIO) -> Any:
    fastavro = import_fastavro()
    try:
        return fastavro.reader(file)
    except fastavro.schema.SchemaParseException:
        # Given a reader's schema, fastavro overlooks mistyped defaults in the writer's.
        file.seek(len(MAGIC))
        metadata = fastavro.schemaless_reader(file, {"type": "map", "values": "bytes"})
        file.seek(0)
        return fastavro.reader(file, without_defaults(orjson.loads(metadata["avro.schema"])))


def _records(file: BinaryIO) -> Iterator[bytes]:
    try:
        reader = _open_reader(file)
        if not AvroSchema(reader.writer_schema).holds_data:
            return
        yield from map(as_json, reader)
    except AvroNotInstalled as error:
        raise UnreadableFile(str(error)) from None
    except Exception as error:  # fastavro and its codecs raise whatever wrong bytes lead to.
        raise UnreadableFile(f"the Avro file is damaged or unusable: {cause(error)}") from None
