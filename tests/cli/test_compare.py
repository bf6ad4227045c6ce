import json
import time

import pytest

from tests.comparison.test_compare import START, cascade, rows
from tests.sources.prometheus.past import write_past
from tests.support.prometheus import Prometheus

AT = "2023-11-15T03:13:20Z"


def write(path, header, streams):
    lines = sorted(
        (row, f"{START + 60 * row:.0f},{key}," + ",".join(f"{value:.2f}" for value in values))
        for key, stream in streams.items()
        for row, values in enumerate(stream)
    )
    path.write_text("\n".join([f"time,{header},latency,cpu,memory", *(line for _, line in lines)]))
    return path


@pytest.fixture
def fleet(tmp_path):
    return write(tmp_path / "fleet.csv", "service", cascade())


@pytest.fixture
def release(tmp_path):
    keys = ["cart,stable", "cart,canary", '"a,b",stable', '"a,b",canary']
    streams = {key: rows(seed, 60) for seed, key in enumerate(keys)}
    streams["cart,canary"][:, 0] += 15
    return write(tmp_path / "release.csv", "service,track", streams)


def test_it_says_what_changed_at_a_time_and_can_gate_on_it(command, fleet, tmp_path):
    outcome = command("compare", fleet, "--at", AT, "--fail-on-change", "--report", "out.html")
    assert outcome.status == 3
    assert outcome.out.splitlines()[-1] == "3 of 5 streams changed. The likeliest origin is db."
    assert f"Since {AT}, latency rose from" in outcome.out
    assert "mail" not in outcome.out
    assert "The likeliest origin is db." in (tmp_path / "out.html").read_text()
    calm = command("compare", fleet, "--at", START + 60 * 200, "--fail-on-change")
    assert (calm.status, calm.out) == (0, "No change in 5 streams.\n")


def test_a_configuration_gives_the_same_answer_as_its_file(command, fleet, tmp_path):
    source = {"type": "file", "path": str(fleet)}
    monitor = {"name": "shop", "source": source, "columns": {"key": "service"}}
    (tmp_path / "gseg.yaml").write_text(json.dumps({"monitors": [monitor]}))
    span = ("--at", AT, "--before", "2h", "--after", "10m", "--json")
    found = command("compare", "gseg.yaml", *span).objects
    assert found == [
        each | {"monitor": "shop"} for each in command("compare", fleet, *span).objects
    ]
    assert [found[0][name] for name in ("key", "rows_before", "rows_after")] == ["db", 120, 10]
    assert not (tmp_path / "state").exists()
    others = command("compare", "gseg.yaml", *span, "--ignore", "latency").objects
    assert [each["changed"] for each in others] == [False] * 5


def test_rows_without_times_are_split_at_a_row(command, tmp_path):
    lines = [f"{value:.2f}" for value in cascade()["db"][:, 0]]
    (tmp_path / "plain.csv").write_text("\n".join(["latency", *lines]))
    (found,) = command("compare", "plain.csv", "--at", 295, "--json").objects
    assert (found["changed"], found["change_time"], found["rows_after"]) == (True, 300, 15)


def test_groups_are_compared_within_each_stream(command, release):
    words = ("compare", release, "--key", "service", "--by", "track", "--baseline", "stable")
    found = command(*words, "--json", "--report", "out.html").objects
    assert [(each["key"], each["changed"]) for each in found] == [
        ("service=cart,track=canary", True),
        ("service=a\\,b,track=canary", False),
    ]
    assert command(*words, "--fail-on-change").status == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give --at TIME, or --by COLUMN"),
        (["--at", "14:05"], "--at must be a time such as"),
        (["--at", "2030-01-01", "--fail-on-change"], "run from 2023-11-14T22:13:20Z to"),
        (["--at", AT, "--after", "soon"], "--after: 'soon' is not a duration"),
        (["--at", AT, "--alpha", "2"], "alpha must lie between"),
        (["--at", AT, "--monitor", "shop"], "--monitor needs a configuration"),
        (["--by", "servise"], "there is no such column"),
        (["--by", "service", "--baseline", "dbs"], "did you mean 'db'"),
    ],
)
def test_what_cannot_be_answered_is_refused(command, fleet, words, message):
    assert message in command("compare", fleet, *words).refusal


def test_it_reads_the_span_that_it_needs_from_prometheus(command, tmp_path):
    now, series = int(time.time()) // 60 * 60, {}
    for seed, (service, pod) in enumerate([(s, p) for s in ("cart", "db") for p in "abc"]):
        values = rows(seed, 200)[:, 0]
        values[170:] += 90 * ((service, pod) == ("db", "b"))
        times = range(now - 60 * 200, now, 60)
        series[f'wait{{service="{service}",pod="{pod}"}}'] = dict(zip(times, values, strict=True))
    (folder := tmp_path / "prometheus").mkdir()
    write_past(folder, series)
    with Prometheus(folder) as server:
        source = {"type": "prometheus", "url": server.url, "queries": {"wait": "wait"}}
        source |= {"step": "1m", "key_labels": ["service"], "pool_labels": ["pod"]}
        (tmp_path / "gseg.yaml").write_text(
            json.dumps({"monitors": [{"name": "m", "source": source}]})
        )
        span = ("--at", now - 60 * 30, "--json")
        db, cart = command("compare", "gseg.yaml", *span, "--before", "100m").objects
        pods = command("compare", "gseg.yaml", "--by", "pod", "--at", "25m", "--json").objects
    assert (db["key"], db["changed"], cart["changed"]) == ("db", True, False)
    assert (db["rows_before"], db["rows_after"]) == (pytest.approx(100, abs=1), 15)
    assert [each["key"] for each in pods if each["changed"]] == ["service=db,pod=b"]
    assert command("compare", "gseg.yaml", *span).status == 1
