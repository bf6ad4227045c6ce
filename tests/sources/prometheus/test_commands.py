"""`check --live`, `backtest` and `run` on real servers, as the README has them."""

import json
import signal
from pathlib import Path

import pytest
import yaml

from tests.sources.prometheus.shop import HOUR, MINUTE, POD_LATENCY, README_QUERIES, STEP
from tests.support.daemon import Daemon
from tests.support.ports import free_port
from tests.support.prometheus import NodeExporter, Prometheus
from tests.support.receiver import Receiver
from tests.support.waiting import wait_until

pytestmark = pytest.mark.xdist_group("shop")

EXAMPLE = Path(__file__).parents[3] / "config" / "prometheus.yaml"
ROWS = "gseg_observations_total"


def monitor(url, queries, name="shop", **source):
    source = {"type": "prometheus", "url": url, "queries": queries} | source
    return {"name": name, "source": source, "detector": {"false_alarm_every": 10**7}}


def written(folder, *monitors, **top):
    (folder / "gseg.yaml").write_text(yaml.safe_dump({"monitors": list(monitors)} | top))
    return folder / "gseg.yaml"


def recorded(folder):
    path = folder / "events.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def wait_for_the_present(daemon, more_than=0):
    def is_there():
        lag = daemon.metric("gseg_source_lag_seconds")
        return (
            lag == 0
            and daemon.metric(ROWS) > more_than
            and not daemon.metric("gseg_waiting_events")
        )

    daemon.wait_until(is_there, "the present")
    return daemon.metric(ROWS)


def test_check_says_what_each_query_gives_and_how_it_is_read(command, server, tmp_path):
    queries = {
        "load": "load",
        "sent": "sent_total",
        "refused": 'sum by (host) (rate(sent_total{code="429"}[2m]))',
    }
    outcome = command(
        "check", written(tmp_path, monitor(server.url, queries, key_labels=["host"])), "--live"
    )
    assert outcome.status == 0, outcome.out
    for words in (
        "50 streams: h0",
        "'load' gives 50 series",
        "read as rate(sent_total[45s])",
        "'refused' is empty",
    ):
        assert words in outcome.out
    assert "pool_labels" not in outcome.out
    assert [path.name for path in tmp_path.iterdir()] == ["gseg.yaml"]


def test_check_fails_on_a_misspelt_metric_a_bad_query_and_a_dead_server(command, server, tmp_path):
    monitors = [
        monitor(server.url, {"typo": "avg(laod)"}, "one"),
        monitor(server.url, {"bad": "avg(load"}, "two"),
        monitor(f"http://127.0.0.1:{free_port()}", {"load": "load"}, "three"),
    ]
    outcome = command("check", written(tmp_path, *monitors), "--live")
    assert (outcome.status, outcome.out.count("unusable")) == (1, 3)
    for words in ("did you mean 'load'", "'bad' is not valid PromQL", "Connection refused"):
        assert words in outcome.out


@pytest.mark.parametrize("label", ["pod", "replica"])
def test_check_suggests_pooling_series_that_replace_each_other(command, server, tmp_path, label):
    query = f'sum by ({label}) (label_replace({POD_LATENCY}, "{label}", "$1", "pod", "(.*)"))'
    config = written(tmp_path, monitor(server.url, {"latency": query}, key_labels=[label]))
    assert f"`pool_labels: [{label}]` in place of" in command("check", config, "--live").out


def test_check_fails_on_a_range_that_holds_one_sample(command, shop_prometheus, tmp_path):
    queries = {"visits": 'rate(visits_total{job="seldom"}[50s])'}
    outcome = command("check", written(tmp_path, monitor(shop_prometheus.url, queries)), "--live")
    assert outcome.status == 1 and "fewer than two samples" in outcome.out


def test_check_warns_of_a_series_for_each_status_code(command, shop_prometheus, tmp_path):
    queries = {"requests": "sum by (code) (rate(http_requests_total[2m]))"}
    outcome = command("check", written(tmp_path, monitor(shop_prometheus.url, queries)), "--live")
    assert outcome.status == 0 and "first code that it has never seen" in outcome.out


def test_a_backtest_gives_the_events_of_a_daemon_and_leaves_no_trace(command, server, tmp_path):
    with Receiver() as receiver:
        sinks = [
            {"type": "jsonl", "path": "events.jsonl"},
            {"type": "webhook", "url": receiver.url},
        ]
        config = {"monitors": [monitor(server.url, README_QUERIES)], "sinks": sinks}
        daemon = Daemon(tmp_path, config)
        events = command("backtest", daemon.config_path, "--json").objects
        assert ([path.name for path in tmp_path.iterdir()], receiver.requests) == (
            ["gseg.yaml"],
            [],
        )
        with daemon:
            wait_for_the_present(daemon)
            assert daemon.stop() == 0
    assert any(event["severity"] != "info" for event in events)
    assert [
        {name: each[name] for name in events[0]} for each in recorded(tmp_path)[: len(events)]
    ] == events
    assert "reading the past" in daemon.log


def test_a_backtest_of_one_monitor_starts_at_since(command, shop_prometheus, tmp_path):
    monitors = (
        monitor(shop_prometheus.url, README_QUERIES),
        monitor("http://127.0.0.1:1", {"a": "a"}, "other"),
    )
    outcome = command(
        "backtest", written(tmp_path, *monitors), "--since", "4h", "--monitor", "shop"
    )
    assert outcome.status == 0 and f"({4 * HOUR // STEP + 1} rows)" in outcome.out


def test_the_daemon_names_blind_queries_and_reads_the_past_again_quietly(shop_prometheus, tmp_path):
    def configuration(queries, **detector):
        watched = monitor(shop_prometheus.url, queries)
        watched["detector"] |= detector
        return {"monitors": [watched], "sinks": [{"type": "jsonl", "path": "events.jsonl"}]}

    def reload(queries, rows, **detector):
        daemon.configure(configuration(queries, **detector))
        daemon.signal(signal.SIGHUP)
        rows = wait_for_the_present(daemon, more_than=rows + 5 * HOUR / STEP)
        assert daemon.metric("gseg_streams", state="watching") == 1
        return rows

    queries = {"threads": "threads_count", "load": "avg(laod)"}
    with Daemon(tmp_path, configuration(queries)) as daemon:
        rows = wait_for_the_present(daemon)
        assert daemon.metric("gseg_query_empty", query="load", reason="unknown_metric") == 1
        page = daemon.get("/").text
        assert "something needs attention" in page and "did you mean &#39;load&#39;" in page
        before = recorded(tmp_path)

        queries = {"threads": "1000 * threads_count", "load": "avg(load)"}
        rows = reload(queries, rows)
        assert daemon.metric("gseg_query_empty") is None
        reload(queries, rows, window=300)
        assert daemon.stop() == 0
    assert [each for each in recorded(tmp_path)[len(before) :] if each["severity"] != "info"] == []


def test_a_broken_edit_costs_nothing_and_a_good_one_ends_the_open_incident(
    shop_prometheus, tmp_path
):
    def configuration(query):
        watched = monitor(shop_prometheus.url, {"latency": query}, pool_labels=["pod"])
        return {"monitors": [watched, other], "sinks": [{"type": "jsonl", "path": "events.jsonl"}]}

    def reload(query):
        daemon.configure(configuration(query))
        daemon.signal(signal.SIGHUP)

    other = monitor(shop_prometheus.url, {"one": "1"}, "other", history=0)
    with Daemon(tmp_path, configuration(POD_LATENCY)) as daemon:
        rows = wait_for_the_present(daemon, more_than=5 * HOUR / STEP)
        assert daemon.metric("gseg_open_incidents") == 1
        reload(POD_LATENCY + ")")
        daemon.wait_until(lambda: daemon.metric("gseg_monitor_up", monitor="shop") == 0)
        reload(POD_LATENCY)
        daemon.wait_for_metric("gseg_open_incidents", 1)
        daemon.wait_for_metric("gseg_monitor_up", 2)
        assert "read again" not in daemon.log.rpartition("has stopped")[2]
        reload(f"1000 * {POD_LATENCY}")
        wait_for_the_present(daemon, more_than=rows + 5 * HOUR / STEP)
        assert daemon.stop() == 0
    *earlier, last = [event for event in recorded(tmp_path) if event["severity"] != "info"]
    assert (last["incident"], last["ending"]) == (earlier[-1]["incident"], "accepted")


def test_pods_that_are_gone_age_by_their_rows_and_have_no_open_incident(
    shop_prometheus, shop, tmp_path
):
    watched = monitor(shop_prometheus.url, {"latency": POD_LATENCY}, key_labels=["pod"])
    config = {"monitors": [watched | {"evict_after": "1h"}], "checkpoint_every": "100ms"}
    with Daemon(tmp_path, config) as daemon:
        wait_for_the_present(daemon)
        daemon.wait_for_metric("gseg_evicted_streams_total", 12)
        assert daemon.metric("gseg_streams", state="silent") == 4
        last_row = daemon.metric("gseg_stream_last_row_timestamp_seconds", key="web-3-0")
        assert abs(last_row - shop.rollouts[-1]) < 2 * MINUTE


def test_the_example_watches_a_real_node_exporter(command, tmp_path):
    config = yaml.safe_load(EXAMPLE.read_text()) | {"sinks": []}
    del config["listen"]
    source = config["monitors"][0]["source"]
    with (
        NodeExporter(tmp_path / "exporter") as exporter,
        Prometheus(tmp_path / "prometheus", [exporter.address], interval="500ms") as prometheus,
    ):
        # Quicker than the example, so that the test need not wait for minutes of samples.
        source |= {"url": prometheus.url, "step": "1s", "settle": "1s"}
        daemon = Daemon(tmp_path, config)
        wait_until(lambda: prometheus.query("count_over_time(node_load1[1m]) > 8"), "samples")
        outcome = command("check", daemon.config_path, "--live")
        assert outcome.status == 0, outcome.out
        assert f"1 stream: {exporter.address}" in outcome.out
        assert f"{len(source['queries'])} features" in outcome.out
        with daemon:
            daemon.wait_for_metric(ROWS, 5)
            assert daemon.metric("gseg_query_empty") is None
