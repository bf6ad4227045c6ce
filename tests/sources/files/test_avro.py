"""Avro container files."""

import gzip
import io
import random
import sys
from contextlib import suppress

import fastavro
import pytest

from gseg_monitor.errors import InputError
from gseg_monitor.sources.avro import AvroSchema
from tests.support.schema_registry import record
from tests.support.streams import noise

TIME = {"type": "long", "logicalType": "timestamp-millis"}
ROWS = [
    {"time": 1_710_000_000_000 + 60_000 * index, "cpu": cpu, "queue": queue if index % 7 else None}
    for index, (cpu, queue) in enumerate(noise(2_500, 2).tolist())
]
CSV = "time,cpu,queue\n" + "".join(f"{r['time']},{r['cpu']},{r['queue'] or ''}\n" for r in ROWS)
WIDE = record("Host", time=TIME, cpu="double", queue=["null", "double"])


def avro(rows=ROWS, schema=WIDE, codec="null"):
    file = io.BytesIO()
    fastavro.writer(file, schema, rows, codec, sync_marker=b"sixteen bytes ..")
    return file.getvalue()


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy"])
def test_a_file_gives_the_rows_of_the_equivalent_csv(read, codec):
    assert read(avro(codec=codec)).outcome == read(CSV).outcome


def test_a_gzipped_file_is_read(read):
    assert read(gzip.compress(avro())).outcome == read(CSV).outcome


def test_one_series_a_record_is_joined_even_when_sorted_by_series(read):
    names = [name for name in ROWS[0] if name != "time"]
    long = [{"time": r["time"], "name": n, "value": r[n]} for n in names for r in ROWS if r[n]]
    schema = record("Sample", time=TIME, name="string", value="double")
    assert read(avro(long, schema)).outcome == read(CSV).outcome


def test_a_file_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match="the Avro file is damaged"):
        read(avro()[:-100])


def test_a_damaged_file_is_read_or_refused(read):
    chance, whole, refused = random.Random(0), avro(ROWS[:20]), 0
    for _ in range(150):
        data = bytearray(whole)
        data[chance.randrange(4, len(data))] = chance.randrange(256)
        refused += 1
        with suppress(InputError):
            read(bytes(data))
            refused -= 1
    assert 0 < refused < 150


def test_without_fastavro_the_error_says_how_to_install_it(read, monkeypatch):
    data = avro()
    monkeypatch.setitem(sys.modules, "fastavro", None)
    with pytest.raises(InputError, match=r'pip install "\.\[avro\]"'):
        read(data)


def test_a_default_of_the_wrong_type_does_no_harm(read):
    field = {"name": "cpu", "type": "double", "default": 1.25}
    schema = {"type": "record", "name": "Host", "fields": [field]}
    content = avro([{"cpu": 0.5}] * 9, schema).replace(b"1.25", b"null")
    assert read(content).table.values.tolist() == [[0.5]] * 9
    schema["fields"][0]["default"] = None
    assert AvroSchema(schema).to_json(bytes(8)) == b'{"cpu":0.0}'
