"""The quick reader of fetches, against kafka-python's own."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from gseg_monitor.sources.kafka.unpacking import unpack

NO_CODEC, GZIP, SNAPPY, LZ4, ZSTD = range(5)
FORMS = [(0, NO_CODEC), *((2, codec) for codec in (NO_CODEC, GZIP, SNAPPY, LZ4, ZSTD))]

blobs = st.none() | st.binary(max_size=20) | st.sampled_from([b"abc" * 50, b"x" * 20_000])
records = st.tuples(st.integers(0, 2**42), blobs, blobs)


def fetch(batches, form=2, codec=NO_CODEC):
    data, offset = b"", 0
    for batch in batches:
        builder = MemoryRecordsBuilder(form, codec, 2**24, offset=offset if form == 0 else 0)
        for timestamp, key, value in batch:
            builder.append(timestamp, key, value, [("trace", b"abc")] if form == 2 else [])
        builder.close()
        built = bytes(builder.buffer())
        data += offset.to_bytes(8) + built[8:]
        offset += len(batch)
    return data


def by_the_library(data, first):
    batches = iter(MemoryRecords(data).next_batch, None)
    return [
        (record.offset, record.timestamp, record.key, record.value)
        for batch in batches
        for record in batch
        if record.offset >= first and record.value is not None
    ]


@pytest.mark.parametrize(("form", "codec"), FORMS)
@given(
    batches=st.lists(st.lists(records, min_size=1, max_size=4), max_size=3),
    first=st.integers(0, 3),
    cut=st.integers(0, 30),
)
def test_it_reads_what_the_library_reads(form, codec, batches, first, cut):
    data = fetch(batches, form, codec)
    data = data[: max(len(data) - cut, 0)]
    found = unpack(data, first)
    columns = (found.offsets, found.timestamps, found.keys, found.values)
    assert list(zip(*columns, strict=True)) == by_the_library(data, first)
    if not cut:
        assert found.offset == sum(map(len, batches)) - 1


@pytest.mark.parametrize("form", [0, 2])
def test_a_damaged_byte_never_yields_a_message(form):
    data = fetch([[(5, b"key", b"value")]], form)
    for place in range(16, len(data)):
        damaged = data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]
        assert unpack(damaged, 0) is None


def test_transactions_and_compressed_old_formats_are_left_to_the_library():
    builder = DefaultRecordBatchBuilder(2, NO_CODEC, True, 7, 0, 0, 2**20)
    builder.append(0, 5, b"key", b"value", [])
    assert unpack(bytes(builder.build()), 0) is None
    assert unpack(fetch([[(5, b"key", b"value" * 100)]], 0, GZIP), 0) is None
