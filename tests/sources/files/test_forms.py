"""One table, saved in the ways that people save it, always gives the same cells."""

import codecs
import gzip
import io
import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from tests.support.reading import cells

ROWS = 80
TIMES = [datetime(2024, 3, 12, 18, tzinfo=UTC) + timedelta(minutes=5 * i) for i in range(ROWS)]
VALUES = (np.random.default_rng(0).normal(size=(ROWS, 2)) * [1, 3000]).round(2).tolist()
NAMES = ["time", "load", "débit"]
EXPECTED = [
    {"load": load, "débit": flow, "the date": time.timestamp()}
    for time, (load, flow) in zip(TIMES, VALUES, strict=True)
]


def lines(delimiter=",", time=datetime.isoformat, number=str, names=NAMES):
    rows = ([time(t), *map(number, row)] for t, row in zip(TIMES, VALUES, strict=True))
    return [delimiter.join(row) + "\n" for row in (names, *rows)]


def csv(*arguments, **options):
    return "".join(lines(*arguments, **options))


def spelt(pattern):
    return csv(time=lambda time: f'"{time.strftime(pattern)}"')


def records(number=float):
    return [
        dict(zip(NAMES, [time.isoformat(), *map(number, row)], strict=True))
        for time, row in zip(TIMES, VALUES, strict=True)
    ]


def json_lines(items):
    return "".join(json.dumps(item, ensure_ascii=False) + "\n" for item in items)


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def numbered(first_name, label):
    header, *rows = lines()
    return first_name + header + "".join(f"{label(i)},{row}" for i, row in enumerate(rows))


def parquet():
    frame = pd.DataFrame(VALUES, pd.DatetimeIndex(TIMES).tz_convert("Asia/Tokyo"), NAMES[1:])
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


HEADER, *BODY = lines()
FORMS = {
    "clean": csv(),
    "utf-8 mark": csv().encode("utf-8-sig"),
    "utf-16": csv("\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + csv().encode("utf-16-be"),
    "utf-16 unmarked": csv().encode("utf-16-le"),
    "utf-32": csv().encode("utf-32"),
    "windows-1252": csv().encode("cp1252"),
    "decomposed accents": csv().replace("é", "e\u0301"),
    "crlf": csv().replace("\n", "\r\n"),
    "cr": csv().replace("\n", "\r"),
    "no last line feed": csv().rstrip(),
    "gzip": gzip.compress(csv().encode()),
    "joined gzips": b"".join(gzip.compress(line.encode()) for line in lines()) + bytes(9),
    "semicolons": csv(";"),
    "tabs": csv("\t"),
    "pipes": csv("|"),
    "spaces": csv("   "),
    "spaces after commas": csv(", "),
    "trailing delimiter": csv().replace("\n", ",\n"),
    "trailing delimiter below the header": HEADER + "".join(BODY).replace("\n", ",\n"),
    "decimal commas": csv(";", number=lambda x: str(x).replace(".", ",")),
    "quoted decimal commas": csv(number=lambda x: f'"{german(x)}"'),
    "thousands points": csv(";", number=german),
    "thousands commas": csv(number=lambda x: f'"{x:,}"'),
    "thousands spaces": csv(";", number=lambda x: german(x).replace(".", "\u202f")),
    "percent signs": csv(number=lambda x: f"{x}%"),
    "accountants": csv(number=lambda x: f"(${-x})" if x < 0 else f"${x}"),
    "true minus": csv(number=lambda x: str(x).replace("-", "\u2212")),
    "exponents": csv(number=lambda x: f"{x:.8E}"),
    "all quoted": "".join('"' + line.replace("\n", '"\n') for line in lines('","')),
    "title": "Pump 7, weekly export\n\n" + csv(),
    "padded notes": "Report,,\nSerial,123,\n,,\n" + csv(),
    "narrow notes": "".join(f"Setting {i},{i}\n" for i in range(8)) + csv(),
    "comments": "# one, two, three\n" * 100
    + HEADER
    + "".join(BODY[:9])
    + "# x\n"
    + "".join(BODY[9:]),
    "units below the header": HEADER + "(UTC),(kW),(l/s)\n" + "".join(BODY),
    "a line below the header": HEADER + ",-,---\n" + "".join(BODY),
    "commented header": "# " + csv(),
    "blank rows": "\n" + csv().replace("\n", "\n\n", 5) + ",,\n  \n",
    "repeated header": HEADER + "".join(BODY[:60]) + "\ufeff" + HEADER + "".join(BODY[60:]),
    "spaces in names": csv(names=[" time", "load ", " débit\xa0"]),
    "pandas index": numbered(",", str),
    "pandas index saved twice": numbered("Unnamed: 0,", lambda i: i * 7 % 80),
    "R row names": numbered('"",', lambda i: f'"{i + 1}"'),
    "R without their name": numbered("", lambda i: f'"{i + 1}"'),
    "counter with any name": numbered("k,", lambda i: i + 100),
    "hash for row numbers": numbered("#,", str),
    "no zone": spelt("%Y-%m-%d %H:%M:%S"),
    "zulu": spelt("%Y-%m-%dT%H:%M:%S.000000000Z"),
    "offset": csv(time=lambda t: t.astimezone(timezone(timedelta(hours=-3.5))).isoformat()),
    "day first": spelt("%d/%m/%Y %H:%M"),
    "month first": spelt("%m/%d/%y %I:%M:%S %p"),
    "dotted dates": spelt("%d.%m.%Y %H:%M"),
    "month names": spelt("%a, %d %b %Y %H:%M:%S GMT"),
    "date and clock apart": csv(
        time=lambda t: t.strftime("%Y-%m-%d,%H:%M:%S"), names=["date", *NAMES]
    ),
    **{
        f"epoch with {zeros} zeros": csv(time=lambda t, z=zeros: f"{t.timestamp():.0f}" + "0" * z)
        for zeros in (0, 3, 6, 9)
    },
    "epoch with any name": csv(time=lambda t: f"{t.timestamp():.0f}", names=["when", *NAMES[1:]]),
    "newest first": HEADER + "".join(reversed(BODY)),
    "Grafana": "\ufeffsep=,\r\n"
    + csv(time=lambda t: t.strftime("%Y-%m-%d %H:%M:%S"), names=['"Time"', '"load"', '"débit"']),
    "JSON Lines": json_lines(records()),
    "JSON in windows-1252": json_lines(records()).encode("cp1252"),
    "JSON keys in any order": json_lines(
        dict(reversed(item.items())) if i % 3 else item for i, item in enumerate(records())
    ),
    "JSON numbers in strings": json_lines(records(str)),
    "JSON newest first": json_lines(reversed(records())),
    "JSON array": json.dumps(records()),
    "indented JSON array": json.dumps(records(), indent=2),
    "indented JSON objects": "\n".join(json.dumps(item, indent=2) for item in records()),
    "Parquet": parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(read, form):
    result = read(FORMS[form], strict=True)
    assert cells(result.table) == EXPECTED


def test_a_file_without_a_header_keeps_its_first_row(read):
    result = read("".join(BODY))
    assert result.table.values.tolist() == VALUES
    assert result.table.times[0] == TIMES[0].timestamp()
    assert "--header" in result.notices


@pytest.mark.parametrize(
    ("text", "names", "values"),
    [
        ("0,1\n0.5,1.5\n2.5,3.5\n", ("0", "1"), [[0.5, 1.5], [2.5, 3.5]]),
        (",0\n0,0.5\n1,1.5\n", ("0",), [[0.5], [1.5]]),
        ("0,1\n1,1\n0,0\n", ("x0", "x1"), [[0, 1], [1, 1], [0, 0]]),
        ("date,1,2\n2024-01-01,0.5,1.5\n2024-01-02,2,3\n", ("1", "2"), [[0.5, 1.5], [2, 3]]),
        ("level\n1,5\n2\n3,25\n", ("level",), [[1.5], [2], [3.25]]),
        ("Title\na,b\n1,5\n7,2\n4,4\n", ("a", "b"), [[1, 5], [7, 2], [4, 4]]),
        ("Title\nlevel\n1.5\n2.5\n", ("level",), [[1.5], [2.5]]),
        ("Device,A7\na,b\n0.5,1.5\n", ("a", "b"), [[0.5, 1.5]]),
        ("a,a,\n0.5,1.5,2.5\n", ("a", "a (2)", "x2"), [[0.5, 1.5, 2.5]]),
        ("P,p\n0.5,1.5\n", ("P", "p"), [[0.5, 1.5]]),
        ("# a b\n1.5e+00 2.5e+00\n3.5e+00 4.5e+00\n", ("a", "b"), [[1.5, 2.5], [3.5, 4.5]]),
        ("[1.5, 2.5, 0.5]", ("x0",), [[1.5], [2.5], [0.5]]),
        ("[1.5, 2.5]\n[0.5, 3.5]\n", ("x0", "x1"), [[1.5, 2.5], [0.5, 3.5]]),
        ("[[1.5, 2.5],\n [0.5, 3.5]]", ("x0", "x1"), [[1.5, 2.5], [0.5, 3.5]]),
        ("[a],[b]\n0.5,1.5\n", ("[a]", "[b]"), [[0.5, 1.5]]),
    ],
)
def test_small_layouts(read, text, names, values):
    table = read(text, strict=True).table
    assert (table.names, table.values.tolist()) == (names, values)


def test_a_total_below_the_rows_is_reported(read):
    result = read(csv() + "Total,12.5,99.5\n")
    assert cells(result.table) == EXPECTED
    assert [item.place.split()[-1] for item in result.rejected] == ["82"]


def test_a_dashboard_s_changing_units_are_converted_to_the_first(read):
    table = read('"Time","p99","rss","hits"\n1,950 ms,512 MiB,900\n2,1.20 s,1.5 GiB,1.2 K\n').table
    assert table.values.tolist() == [[950, 512, 900], [1200, 1536, 1200]]


def test_missing_values_and_booleans(read):
    spellings = ["", "NA", "n/a", "NaN", "null", "None", "-", "#N/A", "inf", "-Infinity", "1e999"]
    table = read("a,up\n0.5,TRUE\n" + "".join(f"{word},false\n" for word in spellings)).table
    assert cells(table) == [{"a": 0.5, "up": 1}] + [{"up": 0}] * len(spellings)


def test_quoted_cells_hold_line_breaks_delimiters_and_quotes(read):
    result = read(
        'note,a\r\n"one\r\n\r\n# two, ""three""",0.5\r\n5" pipe,1.5\r\nbad\r\n', text="NOTE"
    )
    assert result.table.texts == ['one\n\n# two, "three"', '5" pipe']
    assert result.rejected[0].place.endswith("line 6")


def test_a_key_stays_the_text_that_it_is(read):
    result = read('host,a\r\n"<b>  ""x""\n<c>",0.5\r\nNA,1.5\r\n', key="host", strict=True)
    assert list(result.tables) == ['<b>  "x"\n<c>', "NA"]


def test_a_stray_quote_costs_one_row(read):
    result = read(HEADER + "".join(BODY[:60]) + '2024-03-13,"1.5,2.5\n' + "".join(BODY[60:]))
    assert cells(result.table) == EXPECTED
    assert len(result.rejected) == 1


def test_a_new_header_may_reorder_and_add_columns(read):
    table = read("a,b\n0.5,1.5\nB,c,A\n2.5,3.5,4.5\n", strict=True).table
    assert cells(table) == [{"a": 0.5, "b": 1.5}, {"a": 4.5, "b": 2.5, "c": 3.5}]


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "давление"), ("cp932", "圧力表")])
def test_other_code_pages_are_read_once_they_are_named(read, encoding, name):
    table = read(f"{name},b\n0.5,1.5\n".encode(encoding), encoding=encoding).table
    assert table.names == (name, "b")


def test_labels_in_an_unknown_code_page_keep_their_rows_apart(read):
    result = read("site,a\nсевер,0.5\nвосток,1.5\nсевер,2.5\n".encode("cp1251"), key="site")  # noqa: RUF001
    assert [len(table) for table in result.tables.values()] == [2, 1]
    assert "--encoding" in result.notices


def test_options_overrule_what_would_be_recognised(read):
    text = "x\n2019:2020\n5:3\n4:9\n"
    table = read(text, skip_lines=1, delimiter=":", header=True, order="newest-first").table
    assert cells(table) == [{"2019": 4, "2020": 9}, {"2019": 5, "2020": 3}]
