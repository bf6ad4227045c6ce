"""The version column reaches the table as text, and is nothing else."""

import pytest

from gseg_monitor.tables.table import VERSION
from tests.support.reading import build, build_with_restarts, read_file

START, ROWS = 1_700_000_000, range(40)
SHOWN = f"category {VERSION}"


def release(row):
    return "1.9" if row < 20 else "1.10"


def otlp(row):
    resource = {"host.name": "a", "service.version": release(row)}
    attributes = [{"key": key, "value": {"stringValue": text}} for key, text in resource.items()]
    point = {"timeUnixNano": f"{START + 60 * row}000000000", "asDouble": row + 0.5}
    scope = {"metrics": [{"name": "cpu", "gauge": {"dataPoints": [point]}}]}
    return {"resourceMetrics": [{"resource": {"attributes": attributes}, "scopeMetrics": [scope]}]}


LINES = {
    "wide": ("time,host,v,cpu\n", "{t},a,{v},{x}\n"),
    "long": ("time,host,v,metric,value\n", "{t},a,{v},cpu,{x}\n"),
    "tag": ("", "cpu,host=a,v={v} value={x} {t}\n"),
    "field": ("", 'cpu,host=a v="{v}",value={x} {t}\n'),
    "numeric field": ("", "cpu,host=a v={v},value={x} {t}\n"),
    "json": ("", '{{"time": {t}, "host": "a", "v": "{v}", "cpu": {x}}}\n'),
    "telegraf": (
        "",
        '{{"name":"cpu","tags":{{"host":"a"}},"fields":{{"v":"{v}","value":{x}}},"time":{t}}}\n',
    ),
}
EXPECTED = [{"cpu": r + 0.5, SHOWN: release(r), "the date": START + 60 * r} for r in ROWS]


@pytest.mark.parametrize("form", LINES)
def test_it_is_no_feature_key_or_part_of_a_name(tmp_path, form):
    header, line = LINES[form]
    lines = (line.format(t=START + 60 * row, v=release(row), x=row + 0.5) for row in ROWS)
    (path := tmp_path / "input").write_text(header + "".join(lines))
    assert read_file(path, key="host", version="v").outcome == ({"a": EXPECTED}, [])


def test_it_may_be_an_attribute_of_a_resource():
    assert build(list(map(otlp, ROWS)), version="service.version").streams == {"a": EXPECTED}


def test_a_large_file_keeps_its_spelling(tmp_path):
    lines = (f"{row % 7}.5,{release(row - 29_000)}\n" for row in range(30_000))
    (path := tmp_path / "input").write_text("cpu,v\n" + "".join(lines))
    versions = read_file(path, version="v").table.categories[VERSION]
    assert list(versions) == ["1.9"] * 29_020 + ["1.10"] * 980


def test_any_cell_is_a_version():
    cells = [7, 7.0, True, None, [1, 2], {"major": 1, "minor": 3}]
    table = build([{"cpu": 0.5, "v": cell} for cell in cells], version="v").table
    assert table.categories == {VERSION: ["7", "7", "true", None, "1.2", "1.3"]}


def test_releases_that_run_side_by_side_make_one_row_and_a_rollback_shows():
    running = {"old": [*range(15), *range(30, 40)], "new": [10, 11, *range(13, 30)]}
    records = [
        {
            "labels": {"__name__": name, "host": "a", "v": version},
            "timestamp": START + 60 * row,
            "value": value,
        }
        for row in ROWS
        for version in running
        if row in running[version]
        for name, value in [("jobs_total", 60 * row), ("heap", 10 if version == "old" else 20)]
    ]
    rows = build(records, version="v").streams["a"]
    assert [row[SHOWN] for row in rows] == ["old"] * 10 + ["new"] * 20 + ["old"] * 10
    assert [(rows[i]["jobs_total"], rows[i]["heap"]) for i in (9, 14, 20)] == [
        (1, 10),
        (2, 15),
        (1, 20),
    ]
    assert build_with_restarts(records, range(0, 90, 7), version="v").streams["a"] == rows
