"""Damaged input ends in rows or in a clear error. `FUZZ_ROUNDS=20000` makes a long run of it."""

import os
import random
from itertools import pairwise

import numpy as np
import orjson
import pytest

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.file_format import FileFormat
from gseg_monitor.sources.files.parsing.parser import Parser
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.records.builder import TableBuilder
from tests.support.collectors import otlp_message
from tests.support.reading import Result, build, build_with_restarts, read_file

SEEDS = range(int(os.environ.get("FUZZ_ROUNDS", 40)))
START = 1_700_000_000
pytestmark = pytest.mark.timeout(300 + len(SEEDS))

FORMS = {
    "csv": ("time,host,id,cpu,mem\n", '{t},h{k},{n},{x},"{x}MiB / 2GiB"\n', ""),
    "spreadsheet": ("Title\n\nDatum;Wert;Text\n", '13.03.2024 10:{n};{n},5;"a\nb {k}"\r\n', ""),
    "long csv": ("time,metric,v,value\n", "{t},m{k},1.{k},{x}\n", ""),
    "spaces": ("", "Wed Mar 13 10:{n}:00 UTC 2024\nprocs --cpu--\n us sy id\n {n} 3 {k}\n", ""),
    "line protocol": ("", 'job\\ a,host=h{k} secs={x},n={n}i,v="a\n b" {t}\n', ""),
    "json lines": ("", '{{"ts": {t}, "v": "1", "a": {{"b": [{x}, {n}]}}, "s": "q=\\"{k}"}}\n', ""),
    "json array": ("[\n", '  {{\n  "t": {t},\n  "cpu": {x}\n  }},\n', '{"t": 1}]'),
    "envelope": ('{"took": 1, "data": [', '{{"time": {t}, "name": "m{k}", "value": {x}}},', "{}]}"),
    "azure": (
        '{"value": [{"name": {"value": "cpu"}, "timeseries": [{"data": [',
        '{{"timeStamp": "2024-03-13T10:{n}:00Z", "average": {x}}},',
        "{}]}]}]}",
    ),
}
PIECES = [bytes([byte]) for byte in b' ,;\t"\\\n\r=#{}[]:/-.e0\0\xff']
PIECES += [b"", b"1e999", b"9" * 40, b"null", b'""', b"\xef\xbb\xbf", b"[[", b"01/02/2024", b"NaN"]
CHOICES = [{}, {}, {}, {"version": "v"}, {"key": "host"}, {"counters": ["*"]}, {"text": "s"}]


def damaged(form, chance):
    head, line, tail = FORMS[form]
    rows = range(chance.choice([2, 12, 48]))
    lines = [line.format(t=START + i // 2 * 60, k=i % 2, n=10 + i, x=i % 7 + 0.25) for i in rows]
    data = bytearray((head + "".join(lines) + tail).encode())
    for _ in range(chance.choice([0, 1, 1, 1, 3, 3, 20])):
        start, source = chance.randint(0, len(data)), chance.randint(0, len(data))
        new = chance.choice([chance.choice(PIECES)] * 3 + [data[source : source + 60]])
        data[start : start + chance.choice([0, 1, 1, 8, 80])] = new
    return bytes(data)


def check(result):
    assert all(item.place and item.detail.isprintable() for item in result.rejected)
    assert not any(np.isinf(table.values).any() for table in result.tables.values())
    return result.outcome


def parsed(data, cuts, choices):
    """With a restart at each cut."""
    state, batches = [None, None], []
    try:
        for start, stop in pairwise([0, *cuts, len(data)]):
            builder = TableBuilder(Columns(**choices), state[0])
            parser = Parser("input", builder, FileFormat(), state[1])
            parser.feed(data[start:stop])
            batches.append(builder.take())
            state = orjson.loads(orjson.dumps([builder.state(), parser.state()]))
        parser.finish()
        builder.finish()
    except InputError:
        return "refused"
    return check(Result.of([*batches, builder.take()]))


@pytest.mark.parametrize("form", FORMS)
def test_files(form, tmp_path):
    path, read = tmp_path / "input", 0
    for seed in SEEDS:
        chance = random.Random(f"{form} {seed}")
        data, choices = damaged(form, chance), chance.choice(CHOICES)
        path.write_bytes(data)
        try:
            check(read_file(path, **choices))
            read += 1
        except InputError as error:
            assert str(path) in str(error) or "--" in str(error), seed
        cuts = sorted(chance.randint(0, len(data)) for _ in range(3))
        assert parsed(data, cuts, choices) == parsed(data, [], choices), seed
    assert read


def wild_records(chance):
    """Clocks jump, points come twice or late, and labels, releases and kinds come and go."""
    time, has_ids, kinds = START, chance.random() < 0.3, ["gauge", "delta", "total", "summary"]
    kinds = chance.sample(kinds, chance.randint(1, 4))
    for number in range(chance.randint(1, 150)):
        time = max(1, time + chance.choices([0, 10, 60, -30, 7200, -7200], [9, 9, 9, 2, 1, 1])[0])
        labels = {"host": chance.choice("aab"), "v": str(number // 40 + chance.randint(0, 1))}
        labels |= {"request_id": str(number)} if has_ids else {}
        value = chance.choice([number, 0.5, -1, 1e308, -1e308, 5e-324])
        kind, start = chance.choice(kinds), chance.choice([None, 1, time - 10, time - 60, time])
        yield from [otlp_message(kind, kind, value, time, start, **labels)] * chance.randint(1, 2)


def test_the_joiner():
    for seed in SEEDS:
        chance = random.Random(seed)
        records, choices = list(wild_records(chance)), chance.choice([{}, {"version": "v"}])
        whole = check(build(records, **choices))
        cuts = [chance.randint(0, len(records)) for _ in range(5)]
        assert check(build_with_restarts(records, cuts, **choices)) == whole, seed
