"""The ways in which a monitor could look healthy while blind, or page for nothing."""

import time
from dataclasses import replace
from functools import partial
from urllib.parse import parse_qs, urlsplit

import pytest

from gseg_monitor.errors import InputError
from gseg_monitor.sources.prometheus import pages
from gseg_monitor.tables.columns import Columns
from tests.sources.prometheus.past import Reader
from tests.sources.prometheus.shop import (
    HOSTS,
    HOUR,
    MINUTE,
    POD_LATENCY,
    README_QUERIES,
    STEP,
    seconds,
)
from tests.support.programs import http_get
from tests.support.receiver import Receiver, Reply

pytestmark = pytest.mark.xdist_group("shop")

ERRORS = README_QUERIES["errors"]
HOST_QUERIES = {"load": "load", "sent": "rate(sent_total[2m])"}


@pytest.fixture
def read(server, shop):
    def read(queries, now=shop.end - 2 * MINUTE, **fields):
        return Reader(
            server.url, queries, now, **{"step": STEP, "history": "6h"} | fields
        ).catch_up()

    return read


def column(reader, name):
    return {time: row[name] for time, row in reader.rows[None] if name in row}


@pytest.mark.parametrize(
    "queries",
    [
        README_QUERIES,
        {"errors": ERRORS},
        {"errors": f"100 * {ERRORS} / {README_QUERIES['requests']}"},
        {"errors": "rate(panics_total[2m])", "threads": "threads_count"},
        {"errors": {"query": "sum(rate(panics_total[2m]))", "absent": "zero"}},
    ],
    ids=["readme", "alone", "share", "metric of its own", "stated"],
)
def test_the_first_errors_alert_within_a_few_steps(read, shop, queries):
    # In VictoriaMetrics the new series also lifts the sum of all requests, which may come first.
    events = read(queries).alerting_events
    alert = next(event for event in events if event.features[0].name == "errors")
    assert alert.incident == events[0].incident
    for event in (events[0], alert):
        assert 0 <= seconds(event.detected_time) - shop.errors[0] <= 10 * STEP


def test_absent_is_missing_for_a_level_a_mean_and_where_the_query_says_so(read, shop):
    queries = README_QUERIES | {
        "stated": {"query": ERRORS, "absent": "missing"},
        "level": 'max(load{host="none"})',
        "mean": POD_LATENCY.replace("[", '{pod="none"}['),
    }
    _, row = read(queries, now=shop.errors[0] - STEP, history=0).rows[None][-1]
    assert (row.keys(), row["errors"]) == ({"requests", "errors"}, 0)


def test_missed_scrapes_give_no_rows_and_no_alerts(read, shop):
    reader = read(HOST_QUERIES, key_labels=["host"])
    assert (len(reader.rows), reader.alerts) == (HOSTS, [])
    for rows in reader.rows.values():
        assert min(row["sent"] for _, row in rows if "sent" in row) > 0.9 * 1000 / 15
        times = [time for time, _ in rows]
        assert not [time for time in times if shop.gap[0] + STEP < time < shop.gap[1]]
        assert len(times) > (6 * HOUR - 13 * MINUTE) / STEP


@pytest.mark.parametrize("fallback", ["", " or vector(0)"])
def test_missed_scrapes_are_not_taken_for_zeros(read, fallback):
    reader = read(
        {"sent": "sum(rate(sent_total[2m]))" + fallback, "load": "avg(load)"}, history="5h"
    )
    assert min(column(reader, "sent").values()) > 0.99 * HOSTS * 1000 / 15
    assert reader.alerts == []


def test_a_sum_over_targets_with_different_scrape_intervals_is_not_stale(read):
    reader = read({"visits": "sum(rate(visits_total[3m]))"}, history="1h")
    assert (len(reader.rows[None]), reader.notices) == (HOUR / STEP + 1, {})


def test_missed_scrapes_are_shown_as_stale_until_they_return(read, shop):
    reader = read(HOST_QUERIES, now=shop.gap[0] + 3 * MINUTE, key_labels=["host"], history=0)
    assert f"stale for {HOSTS} of its targets" in reader.notices["load", "stale"]
    assert not reader.catch_up(shop.gap[1] + MINUTE).notices.get(("load", "stale"))


def test_where_pages_are_cut_changes_no_row(read, shop, monkeypatch):
    queries = {"sent": 'rate(sent_total{host=~"h[12]"}[2m])', "load": 'load{host=~"h[12]"}'}
    span = {"now": shop.gap[1] + 10 * MINUTE, "history": "25m", "key_labels": ["host"]}
    whole = read(queries, **span).rows
    monkeypatch.setattr(pages, "_FIRST_STEPS", 3)
    monkeypatch.setattr(pages, "MAX_STEPS", 3)
    cut = read(queries, **span).rows
    assert cut == {key: [(time, pytest.approx(row)) for time, row in whole[key]] for key in whole}


def test_a_misspelt_metric_is_told_from_one_without_series(read, shop):
    queries = README_QUERIES | {"typo": "sum(rate(http_request_total[2m]))"}
    reader = read(queries, now=shop.errors[0] - STEP, history=0)
    assert set(reader.notices) == {("typo", "unknown_metric"), ("errors", "no_series")}
    assert "did you mean 'http_requests_total'" in reader.notices["typo", "unknown_metric"]


@pytest.mark.parametrize("query", ['orders_total{replica="a"}', "sum(orders_total)"])
def test_a_raw_counter_is_read_as_its_rate_so_a_restart_is_quiet(read, query):
    reader = read({"orders": query, "threads": "threads_count"})
    assert (reader.alerts, list(reader.notices)) == ([], [("orders", "counter")])
    assert (
        50 < min(column(reader, "orders").values()) <= max(column(reader, "orders").values()) < 250
    )


def test_a_counter_stays_raw_if_told_so_or_if_a_released_daemon_learnt_it_so(read, shop):
    queries = {"orders": "sum(orders_total)"}
    released = {"version": 1, "next_ms": 1000 * (shop.end - HOUR), "notify_from_ms": 0, "split": []}
    for reader in (
        read({"orders": {"query": "sum(orders_total)", "counter": False}}, history=0),
        read(queries, columns=Columns(counters=("orders",)), history=0),
        upgraded := read(queries, position=released),
    ):
        assert min(column(reader, "orders").values()) > 10**6
    assert "change it to sum(rate(orders_total[" in upgraded.notices["orders", "counter"]


def test_pooled_pods_alert_at_the_slow_rollout_and_at_no_other(read, shop):
    queries = {"latency": POD_LATENCY, "busy": "rate(work_seconds_count[2m])"}
    reader = read(queries, pool_labels=["pod"])
    alert = reader.alerts[0]
    assert (list(reader.rows), alert.features[0].name) == ([None], "latency")
    assert 0 < seconds(alert.detected_time) - shop.rollouts[-1] < 8 * MINUTE
    assert not read(
        queries, now=shop.rollouts[0] + 6 * MINUTE, history=0, pool_labels=["pod"]
    ).notices


@pytest.mark.parametrize("query", ["sum(rate(load[1m])", "no_such_function(load)"])
def test_a_query_that_does_not_parse_is_reported_as_that(read, query):
    with pytest.raises(InputError, match="query 'bad' is not valid PromQL"):
        read({"good": "avg(load)", "bad": query + " " * 400})


def test_a_first_start_skips_what_the_server_does_not_hold(read, shop):
    reader = read({"errors": f"{ERRORS} or vector(0)"}, history="5w")
    assert shop.end - 2 * 24 * HOUR < reader.rows[None][0][0] <= shop.start
    assert len(reader.batches) < 10


def test_the_steps_that_victoriametrics_hides_are_read_once_it_shows_them(shop_victoria):
    reader = Reader(shop_victoria.url, {"t": "time()"}, time.time(), settle=None, history=60)
    reader.catch_up()
    for _ in range(2):
        reader.catch_up(time.sleep(1) or time.time())
    times = column(reader, "t")
    assert list(times) == list(times.values()) == list(range(int(min(times)), int(max(times)) + 1))
    assert 30 < reader.now - max(times) < 40


@pytest.mark.parametrize(
    "mark", [{"isPartial": True}, {"warnings": ["receive series from store 2: rpc error"]}]
)
def test_a_partial_answer_is_forbidden_and_never_taken(shop_prometheus, shop, mark):
    def forward(request):
        return http_get(shop_prometheus.url + request.path).json()

    def halved(request):
        return forward(replace(request, path=request.path.replace("100", "50", 1))) | mark

    with Receiver(lambda request: Reply(200, forward(request))) as proxy:
        reader = Reader(proxy.url, {"sum": "100"}, shop.end - HOUR, history=0).catch_up()
        whole, proxy.respond = proxy.respond, lambda request: Reply(200, halved(request))
        reader.now += 5
        reader.problem("partial")
        proxy.respond = whole
        assert list(column(reader.catch_up(), "sum").values()) == [100] * 6
        asked = parse_qs(urlsplit(proxy.requests[-1].path).query)
        assert (asked["partial_response"], asked["deny_partial_response"]) == (["false"], ["1"])


def test_a_harmless_warning_is_only_a_notice(shop_prometheus, shop):
    def warn(request):
        warnings = ["PromQL info: metric might not be a counter", "store old-1 is down"]
        warnings += ["3 more annotations omitted", "12 more warning annotations omitted"]
        return Reply(
            200, http_get(shop_prometheus.url + request.path).json() | {"warnings": warnings}
        )

    with Receiver(warn) as proxy:
        fields = {"history": 0, "harmless_warnings": ["old-1"]}
        reader = Reader(proxy.url, {"sum": "100"}, shop.end - HOUR, **fields).catch_up()
    assert len(reader.rows[None]) == 1
    assert "old-1" in reader.notices["sum", "reading"]


def test_samples_that_always_arrive_late_are_waited_for(shop_prometheus, shop):
    def delayed(request):
        """Answers as if the last 100 seconds of samples were still on their way."""
        answer = http_get(shop_prometheus.url + request.path).json()
        if "count_over_time" in request.path and "600s" not in request.path:
            for series in answer["data"]["result"]:
                series["values"] = [pair for pair in series["values"] if pair[0] < reader.now - 100]
        return Reply(200, answer)

    with Receiver(delayed) as proxy:
        reader = Reader(proxy.url, {"load": "avg(load)"}, shop.end - HOUR, step=STEP, history=0)
        for _ in range(12):
            reader.catch_up(reader.now + STEP)
    assert 100 <= reader.source.reader.settle <= 100 + STEP
    assert reader.rows[None] and not reader.notices


@pytest.mark.parametrize("matcher", [r"code=~`5\d\d`", r'code=~"5[\\w-.]+"'])
def test_any_regular_expression_counts_as_zero_until_the_first_error(read, shop, matcher):
    queries = {"errors": f"sum(rate(http_requests_total{{{matcher}}}[2m]))"}
    errors = column(read(queries, now=shop.errors[0] + 5 * MINUTE, history="10m"), "errors")
    assert (errors[shop.errors[0] - STEP], round(errors[max(errors)], -1)) == (0, 30)


def test_a_function_of_prometheus_2_keeps_its_check_of_scrapes(shop_prometheus, shop):
    queries = {"load": "avg(holt_winters(load[10m], 0.5, 0.5))"}
    reader = Reader(shop_prometheus.url, queries, shop.gap[0] + 3 * MINUTE, step=STEP, history=0)
    assert list(reader.catch_up().notices) == [("load", "stale")]


def test_a_query_that_is_not_understood_is_a_warning_until_absent_is_stated(shop_victoria, shop):
    dialect = "sum(rate(panics_total[2m])) default 0"
    queries = {"unsaid": dialect, "said": {"query": dialect, "absent": "zero"}}
    queries["earlier"] = "sum(rate(http_requests_total[2m] offset 1m))"
    reader = Reader(shop_victoria.url, queries, shop.errors[1], step=STEP, history=0).catch_up()
    warned = {notice.query for notice in reader.source.health.notices if notice.is_warning}
    assert warned == {"unsaid", "earlier"}


@pytest.mark.parametrize("query", ["rate({}[20s])", "rate({}[50s])", "irate({}[50s]) or vector(0)"])
def test_a_range_with_one_sample_is_a_warning_and_never_zero(shop_prometheus, shop, query):
    queries = {
        "short": query.format('visits_total{job="seldom"}'),
        "long": 'rate(visits_total{job="seldom"}[2m])',
    }
    reader = Reader(shop_prometheus.url, queries, shop.end - HOUR, step=STEP, history="10m")
    assert list(reader.catch_up().notices) == [("short", "short_range")]
    assert (column(reader, "short"), len(column(reader, "long"))) == ({}, 21)


def forwarded(server, request):
    answer = http_get(server.url + request.path)
    return Reply(answer.status_code, answer.content)


@pytest.mark.parametrize(
    ("failing", "error"),
    [
        (
            "avg",
            "expanding series: proxy Series(): rpc error: code = Aborted desc = receive series",
        ),
        ("avg", "a fault that has no known wording"),
        ("count_over_time", "rpc error: code = Unavailable desc = context deadline exceeded"),
    ],
)
def test_no_step_is_skipped_while_an_old_store_fails(shop_prometheus, shop, failing, error):
    def thanos(request):
        asked = {name: values[0] for name, values in parse_qs(urlsplit(request.path).query).items()}
        if failing in asked.get("query", "") and float(asked["start"]) < now - 10 * MINUTE:
            return Reply(422, {"status": "error", "errorType": "execution", "error": error})
        return forwarded(shop_prometheus, request)

    now = shop.end - HOUR
    with Receiver(thanos) as proxy:
        reader = Reader(proxy.url, {"load": "avg(load)"}, now, step=STEP, history="20m")
        reader.problem(error)
        proxy.respond = partial(forwarded, shop_prometheus)
        assert (len(column(reader.catch_up(), "load")), reader.notices) == (41, {})


def test_a_server_that_refuses_unknown_parameters_is_read_without_them(shop_prometheus, shop):
    def google(request):
        if unknown := parse_qs(urlsplit(request.path).query).keys() - known:
            message = f'Invalid JSON payload received. Unknown name "{min(unknown)}"'
            return Reply(400, {"error": {"code": 400, "message": message}})
        return forwarded(shop_prometheus, request)

    known = {"query", "start", "end", "step"}
    with Receiver(google) as proxy:
        reader = Reader(proxy.url, {"sum": "100"}, shop.end - HOUR, history=2).catch_up()
        assert list(column(reader, "sum").values()) == [100] * 3
        with pytest.raises(InputError, match="parse error"):
            Reader(proxy.url, {"bad": "sum("}, shop.end - HOUR, history=2).catch_up()
        known.remove("step")
        problem = Reader(proxy.url, {"sum": "100"}, shop.end - HOUR).problem("refuses every query")
        assert "Bad Request: Invalid JSON payload" in problem


def test_a_gauge_that_is_declared_a_counter_is_read_as_it_is(shop_prometheus, shop):
    def declaring(request):
        if "metadata" not in request.path:
            return forwarded(shop_prometheus, request)
        return Reply(200, {"data": {name: [{"type": "counter"}] for name in names}})

    names = ["heap_bytes", "heap_bytes_total", "threads_count"]
    with Receiver(declaring) as proxy:
        queries = {name: name for name in names}
        reader = Reader(proxy.url, queries, shop.end - HOUR, step=STEP, history=0).catch_up()
    assert list(reader.notices) == [("heap_bytes_total", "counter")]
    expected = {"heap_bytes": shop.series["heap_bytes"][shop.end - HOUR], "heap_bytes_total": 10}
    assert {name: round(reader.rows[None][0][1][name]) for name in expected} == expected


def test_a_range_that_is_too_short_for_one_stream_of_many_is_a_warning(shop_prometheus, shop):
    query = """rate({__name__="visits_total"}[50s])"""
    fields = {"step": STEP, "history": 0, "key_labels": ["job"]}
    reader = Reader(shop_prometheus.url, {"visits": query}, shop.end - HOUR, **fields).catch_up()
    assert (list(reader.rows), list(reader.notices)) == (["often"], [("visits", "short_range")])
