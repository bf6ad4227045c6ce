"""What is ambiguous, broken or too large gets one line that names the cause and the remedy."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.reader import Reader
from gseg_monitor.tables.limits import MAX_COLUMNS, MAX_RECORD_BYTES
from tests.support.reading import read_file

MINUTES = "time,a\n" + "".join(f"01/02/2024 10:{i:02},{i % 7}.5\n" for i in range(60))
CUT_GZIP = gzip.compress(MINUTES.encode(), mtime=0)[:-20]  # a time would get into the test's id
WIDE = range(MAX_COLUMNS + 1)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the file is empty"),
        ("\n# nothing\n", {}, "there are no rows"),
        ("[]", {}, "there are no rows"),
        ("a,b\n", {}, "a header but no rows"),
        (np.random.default_rng(0).bytes(20_000), {}, "binary"),
        (b"PK\x03\x04 and so on", {}, "Excel workbook"),
        (b"PAR1 and so on", {}, "Parquet file is damaged"),
        (CUT_GZIP, {"date_order": "day-first"}, "end too early"),
        (b"\x1f\x8b and so on", {}, "gzip data are damaged"),
        ("давление,b\n0.5,1.5\n".encode("cp1251"), {}, "--encoding"),
        (MINUTES, {}, "'01/02/2024 10:00' in column 'time' .* --date-order"),
        ("a;b\n987;5\n1.234;2\n", {}, "'1.234' in column 'a' .* --decimal"),
        ("a\tb\n1,234\t5\n5,678\t2\n", {}, "--decimal"),
        ("host,a\nx,0.5\n", {"key": "hots"}, "no such column .did you mean 'host'"),
        ("anomaly,a\n0,0.5\n", {"ignore": ["anomoly"]}, "did you mean 'anomaly'"),
        ('{"a": 0.5}\n', {"time": "ts"}, "`time` names 'ts'"),
        ("a,b\nx,0.5\ny,1.5\n", {"time": "a"}, "no row could be read.*line 2: 'x'"),
        ("ts,id\n1,5\n2,3\n", {}, "no column is a feature.*id .an identifier"),
        ("a,b\n0.5,1.5\n0.5\n", {"strict": True}, "line 3: expected 2 cells, found 1"),
        (",".join(f"c{i}" for i in WIDE) + "\n" + ",".join("1" for _ in WIDE), {}, "10,001 col"),
        (json.dumps({"v": list(WIDE)}), {}, "more than 10,000 columns"),
        ('{"a":' * 40 + "1" + "}" * 40, {}, "nested more than 32 deep"),
        ("[" * 100_000, {}, "nested too deep"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_refusal(read, content, options, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content, **options)
    assert str(refusal.value).isprintable()


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="a folder"):
        read_file(tmp_path)
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read: No such file"):
        read_file(tmp_path / "gone.csv")


def test_the_named_option_settles_each_doubt(read):
    assert read(MINUTES, date_order="day-first").table.times[0] == 1706781600
    assert read(MINUTES, date_order="month-first").table.times[0] == 1704189600
    assert read("a;b\n987;5\n1.234;2\n", decimal=",").table.values[1, 0] == 1234
    assert read("a;b\n987;5\n1.234;2\n", decimal=".").table.values[1, 0] == 1.234


@pytest.mark.parametrize("last", ["13/02/2024 10:00,1\n", "01/02/2024 23:59,1\n02/02/2024 00:00,1"])
def test_a_date_far_down_the_file_settles_the_order(read, last):
    assert read(MINUTES + last).table.times[0] == 1706781600


def test_a_customary_decimal_mark_is_announced(read):
    result = read("a;b\n1,234;5\n5,678;2\n")
    assert result.table.values[0, 0] == 1.234
    assert "'1,234' are read as 1.234; --decimal" in result.notices


def test_the_summary_counts_skipped_rows_and_missing_cells(tmp_path):
    (path := tmp_path / "rows.csv").write_text("a,b\n0.5,1.5\ninf,2\n3\n4,oops\n")
    reader = Reader(path)
    list(reader)
    assert reader.summary() == "Read 2 rows; skipped 2; 1 cell missing."
    assert reader.bytes_read == reader.size


def test_an_unclosed_array_keeps_its_rows_and_is_reported(read):
    result = read('[{"a": 0.5}, {"a": 1.5}, {"a": 2.')
    assert result.table.values.tolist() == [[0.5], [1.5]]
    assert "not closed" in result.rejected[0].detail


CAPPED_READER = """
from gseg_monitor.sources.files.reader import Reader
try:
    print([item.reason for rows in Reader("-") for item in rows.rejected], end=" ")
except ValueError as error:
    print(error, end=" ")
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize(
    ("head", "tail", "answer"),
    [
        (b"", b"", "first line is over 8 MiB"),
        (b"a,b\n0.5,1.5\n", b"\n2.5,3.5\n", "['too_large']"),
        (b'{"a": 0.5}\n{"a": "', b'"}\n{"a": 1.5}\n', "['too_large']"),
        (b'[{"a": "', b'"}]', "not closed within 8 MiB"),
    ],
)
def test_a_line_of_256_megabytes_is_refused_in_little_memory(head, tail, answer):
    packed = gzip.compress(head) + gzip.compress(b"x" * MAX_RECORD_BYTES) * 32 + gzip.compress(tail)
    command = [sys.executable, "-c", CAPPED_READER]
    output = subprocess.run(command, input=packed, capture_output=True, check=True, timeout=120)
    said, _, kilobytes = output.stdout.decode().strip().rpartition(" ")
    assert answer in said
    assert int(kilobytes) < 280_000


FRAGMENTS = [*'",;\t|\n\r#[]{}: \\\0é', "1", "1.5", "1,234", "-", "e9", "NA", "time", "host", "id"]
FRAGMENTS += ['"a":', "null", "2024-01-31", "01/02/2024", "10:00", "1700000000", "\n", "\n", ","]
HEADS = [b"", b"\xff\xfe", b"\x1f\x8b", b"time,host,a\n1,x,0.5\n", b'{"host": "x", "a": 0.5}\n']
JUNK = st.binary() | st.lists(st.sampled_from(FRAGMENTS), max_size=60).map(
    lambda parts: "".join(parts).encode()
)
CHOICES = [{}, {}, {"key": "host"}, {"text": "a"}, {"network": "a"}, {"format": "json"}]


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(HEADS), JUNK, st.sampled_from(CHOICES))
def test_arbitrary_bytes_give_rows_or_one_clear_line(read, head, junk, options):
    try:
        result = read(head + junk, **options)
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert all(
            len(table) and not np.isinf(table.values).any() for table in result.tables.values()
        )
        assert all(item.detail.isprintable() for item in result.rejected)
