"""Rolling deploys and pools of pods in a real Prometheus."""

import json
from itertools import groupby
from pathlib import Path

import pytest

from gseg_monitor.daemon.configuration.loading import load_config
from gseg_monitor.daemon.processing.source_types import read_past
from gseg_monitor.sources.prometheus import pages
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.table import VERSION
from tests.sources.prometheus.cluster import HOUR, MINUTE, Cluster
from tests.sources.prometheus.past import Reader, write_past
from tests.sources.prometheus.shop import seconds
from tests.support.prometheus import Prometheus

pytestmark = pytest.mark.xdist_group("cluster")

EXAMPLE = Path(__file__).parents[3] / "config" / "kubernetes.yaml"
END = 1_700_006_400
REQUESTS = "sum by (service) (rate(http_requests_total[2m]))"


@pytest.fixture(scope="module")
def cluster():
    return Cluster(END)


@pytest.fixture(scope="module")
def url(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")

    def info(version, *spans):
        times = [END - HOUR + t for a, b in spans for t in range(MINUTE * a, MINUTE * b, 30)]
        return {f'build_info{{service="orders",build="{version}"}}': dict.fromkeys(times, 1)}

    # A canary that misses a scrape and is taken back, and later a gap in all scrapes.
    builds = info("old", (0, 40), (50, 60)) | info("canary", (10, 15), (16, 20))
    write_past(folder, cluster.series | builds)
    with Prometheus(folder) as server:
        yield server.url


@pytest.fixture
def read(url):
    def read(queries, now=END - MINUTE, **fields):
        usual = {"step": "1m", "history": "4h", "key_labels": ["service"]}
        return Reader(url, queries, now, **usual | fields).catch_up()

    return read


def versions(key, *readers):
    """Each version of the stream in turn, with the time of its first row."""
    tables = (t for each in readers for batch in each.batches for k, t in batch.tables if k == key)
    rows = [
        row for t in tables for row in zip(t.times.tolist(), t.categories[VERSION], strict=True)
    ]
    return [next(run) for _, run in groupby(rows, lambda row: row[1])]


@pytest.mark.parametrize(
    "query",
    [
        REQUESTS,
        "sum by (service, version) (rate(http_requests_total[2m]))",
        "sum without (pod, code) (rate(http_requests_total[2m]))",
    ],
)
def test_a_rolling_deploy_is_one_change_of_version_and_splits_no_series(read, cluster, query):
    reader = read({"requests": query}, version_label="version")
    assert versions("cart", reader)[1:] == cluster.releases["cart"][-2:]
    assert len(versions("orders", reader)) == 1
    plain = read({"requests": REQUESTS}).rows["cart"]
    assert reader.rows["cart"] == [(time, pytest.approx(row)) for time, row in plain]


def test_series_that_keep_their_version_are_added_or_averaged(read, cluster):
    ok = 'http_requests_total{code="200",service="cart"}'
    by_version = f"sum by (service, version) (rate({ok}[2m]))"
    queries = {
        "raw": f"rate({ok}[2m])",
        "share": f"{by_version} / on (service, version) {by_version}",
    }
    reader = read(queries, columns=Columns(version="version"), pool_labels=["pod"])
    rows = dict(reader.rows["cart"])
    assert {name for row in rows.values() for name in row} == {"raw", "share"}
    assert {row["share"] for row in rows.values() if "share" in row} == {1}


def test_restarts_and_pages_in_mid_rollout_change_no_version(read, cluster, monkeypatch):
    fields = {"version_label": "version", "history": "5m"}
    first = read({"r": REQUESTS}, now=cluster.rollback + 2 * MINUTE, **fields)
    monkeypatch.setattr(pages, "_FIRST_STEPS", 2)
    monkeypatch.setattr(pages, "MAX_STEPS", 2)
    stored = json.loads(json.dumps(first.position))
    second = read({"r": REQUESTS}, now=cluster.rollback + 15 * MINUTE, position=stored, **fields)
    assert versions("cart", first, second)[1:] == cluster.releases["cart"][-1:]


def test_a_stored_position_tells_which_running_version_is_the_newer(read, cluster):
    moment = 1000 * (cluster.rollback + MINUTE)
    stored = {"version": 1, "next_ms": moment + 60_000, "notify_from_ms": 0, "split": []}
    stored["versions"] = {"cart": [moment, ["2.0", "1.10"]]}
    reader = read({"r": REQUESTS}, position=stored, version_label="version")
    assert [version for _, version in versions("cart", reader)] == ["1.10"]


def test_a_version_may_come_from_a_metric_of_its_own(read):
    fields = {"version_label": "build", "version_query": "last_over_time(build_info[30s]) # info"}
    found = versions("orders", read({"r": REQUESTS}, history="50m", now=END - 5 * MINUTE, **fields))
    assert [version for _, version in found] == ["old", "canary", "old"]
    assert found[1][0] == END - 50 * MINUTE
    assert 0 < found[2][0] - (END - 40 * MINUTE) <= 3 * MINUTE


def test_a_version_label_that_no_series_has_is_a_warning(read):
    (warning,) = read({"r": REQUESTS}, version_label="verison", history=0).source.health.warnings
    assert "'verison'" in warning.cause


@pytest.fixture
def example(url, monkeypatch):
    monkeypatch.setenv("PROMETHEUS_URL", url)
    return EXAMPLE


def test_the_past_is_read_for_a_bounded_span(example):
    (monitor,) = load_config(example).monitors
    past = read_past(monitor, HOUR, END - 5 * HOUR)
    times = [
        t for batch, _ in past for key, each in batch.tables if key == "orders" for t in each.times
    ]
    assert times == list(range(END - 6 * HOUR, END - 5 * HOUR, MINUTE))


def test_the_example_pages_for_each_fault_and_for_no_harmless_deploy(example, cluster, command):
    events = command("backtest", example, "--until", END, "--since", "14h", "--json").objects
    alerts = [event for event in events if event["severity"] != "info"]
    first = {event["incident"]: event for event in reversed(alerts)}
    pod, deploy, errors, outage = sorted(first.values(), key=lambda event: event["detected_time"])
    for alert, key, feature, began, minutes in [
        (pod, "orders", "latency_p95", cluster.slow_pod[0], 8),
        (deploy, "cart", "latency_p95", cluster.bad_deploy, 20),
        (errors, "search", "error_percent", cluster.errors[0], 8),
        (outage, "orders", "requests", cluster.outage, 8),
    ]:
        assert (alert["key"], alert["features"][0]["name"]) == (key, feature)
        assert 0 < seconds(alert["detected_time"]) - began <= minutes * MINUTE
    assert pod["features"][0]["outliers"] == ["orders-0-2"] and "on orders-0-2" in pod["summary"]
    assert [each["features"][0]["outliers"] for each in (deploy, errors, outage)] == [[]] * 3
    assert (deploy["deploy"], pod["deploy"]) == ("2.0", None)
    (ending,) = (e for e in alerts if e["incident"] == deploy["incident"] and e["ending"])
    assert ending["ending"] == "recovered" and seconds(ending["detected_time"]) > cluster.rollback
