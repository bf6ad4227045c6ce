"""Wrong clocks, dead keys, request ids, idle counters, and totals that are not totals."""

import random
import uuid

import pytest

from gseg_monitor.tables.long import joiner
from tests.support.collectors import OtelService, as_protobuf, otlp_message
from tests.support.reading import build, build_with_restarts
from tests.tables.long.test_joiner import START, STEP, fed, point, values


def with_clock(ahead, hosts="a", names="xy"):
    """Host a's clock is `ahead(row)` seconds ahead."""
    return [
        point(name, row, ahead(row) if host == "a" else 0, host)
        for row in range(200)
        for host in hosts
        for name in names
    ]


@pytest.mark.parametrize("hosts", ["a", "abc"])
@pytest.mark.parametrize("rows", [1, 8, 20, 140])
@pytest.mark.parametrize("seconds", [7200, 10**7])
def test_a_clock_that_jumps_ahead_and_back_loses_no_record(hosts, rows, seconds):
    records = with_clock(lambda row: seconds * (30 <= row < 30 + rows), hosts)
    result = build(records)
    assert not result.rejected
    assert sorted(row["x"] for row in values(result) if row["x"] == row["y"]) == list(range(200))
    assert build_with_restarts(records, range(0, 400, 37)).outcome == result.outcome


def test_a_clock_that_drifted_ahead_is_followed_back_to_the_other_hosts():
    assert not build(with_clock(lambda row: 12 * row * (row < 150), "abc")).rejected


def test_a_lone_clock_that_began_ahead_is_followed_back_after_a_few_records():
    assert len(build(with_clock(lambda row: 7200 * (row < 30))).rejected) == 9


def test_an_hour_that_is_sent_again_is_not_a_clock_but_is_a_warning_while_it_lasts():
    records = with_clock(lambda row: 0, "abc")
    again = records[600:960]
    assert len(build(records + again).rejected) == len(again)
    assert "stream 'a' keep coming after" in fed(records + again).joiner.warnings[0].cause
    on_time = [point(name, 200, host=host) for host in "abc" for name in "xy"]
    assert not fed(records + again + on_time).joiner.warnings


def test_dead_keys_are_forgotten_and_lose_no_row(monkeypatch):
    monkeypatch.setattr(joiner, "_DEAD_KEYS_KEPT", 20)
    records = [
        each
        for row in range(900)
        for each in (point("x", row, host=f"pod{row // 3}"), point("x", row, -86_400, "behind"))
    ]
    keys = [stream["key"] for stream in fed(records).state()["joiner"]["streams"]]
    assert len(keys) < 50 and "behind" in keys
    result = build(records)
    assert sum(map(len, result.tables.values())) == len(records)
    assert build_with_restarts(records, [500, 777]).outcome == result.outcome


def test_keys_that_report_daily_are_not_dead(monkeypatch):
    monkeypatch.setattr(joiner, "_DEAD_KEYS_KEPT", 20)
    records = [
        point("x", 1440 * day + key, host=f"h{key}") for day in range(3) for key in range(99)
    ]
    for rows in build(records, counters=["value"]).streams.values():
        assert [row.get("x") for row in rows] == [None, 1 / STEP, 1 / STEP]


@pytest.mark.parametrize("label", ["request_id", "rid"])
@pytest.mark.parametrize("others", ["", "y"])
def test_a_label_whose_values_never_repeat_is_left_out_and_named(label, others):
    chance, records = random.Random(0), []
    for row in range(300):
        records += [point("x", row, **{label: str(uuid.UUID(int=chance.getrandbits(128)))})]
        records += [point(name, row) for name in others]
    result = build(records)
    assert len(result.table.names) < 20
    assert [row["x"] for row in values(result)[20:]] == list(range(20, 300))
    assert f"the label '{label}'" in fed(records).joiner.warnings[0].cause
    assert f"The label '{label}'" in result.notices
    assert build_with_restarts(records, [7, 100]).outcome == result.outcome


def test_a_request_id_is_not_taken_for_the_key():
    records = [point("x", row) | {"tags": {"request_id": str(row)}} for row in range(60)]
    assert [row["x"] for row in values(build(records), None)] == list(range(60))


def test_slow_series_that_were_taken_for_ids_get_their_label_back():
    records = [point("x", row, job=f"j{row % 60}") for row in range(240)]
    assert not fed(records).joiner.warnings
    assert {f'x{{job="j{job}"}}' for job in range(60)} <= set(build(records).table.names)


def exports(orders, with_gauge):
    service = OtelService("a", is_delta=True)
    counter, gauge = (
        service.meter.create_counter("orders"),
        service.meter.create_up_down_counter("q"),
    )
    gauge.add(1)
    for row, count in enumerate(orders):
        if count:
            counter.add(count * STEP)
        request = service.export(START + STEP * row)
        if not with_gauge:
            del request.resource_metrics[0].scope_metrics[0].metrics[0]
        if count or with_gauge:
            yield as_protobuf(request)


@pytest.mark.parametrize("with_gauge", [True, False])
def test_an_idle_delta_counter_is_zero(with_gauge):
    orders = [2] * 10 + [0, 3, 0, 0, 1] * 4 + [0] * 60 + [5] * 10
    records = list(exports(orders, with_gauge))
    result = build(records)
    assert [row["orders"] for row in values(result)[1:]] == orders[1:]
    assert build_with_restarts(records, range(0, 40, 7)).outcome == result.outcome


def test_a_slower_delta_counter_is_zero_only_when_it_is_due():
    records = []
    for row in range(90):
        time = START + 10 * row
        records += [otlp_message("gauge", "q", 1, time)]
        records += [otlp_message("delta", "n", 60, time, time - 60)] * (row % 6 == 0 and row < 30)
    rates = [row.get("n") for row in values(build(records), None)]
    assert rates == [None if row % 6 else int(row < 30) for row in range(90)]


def test_cloudwatch_summaries_cover_one_period_each_and_their_dimensions_are_labels():
    def summary(row, queue):
        nested = {"kvlistValue": {"values": [{"key": "Queue", "value": {"stringValue": queue}}]}}
        labels = {"Namespace": "AWS/SQS", "MetricName": "Age", "Dimensions": nested}
        time = START + STEP * row
        return otlp_message("summary", "amazonaws.com/Age", 2 * row, time, time - STEP, **labels)

    result = build([summary(row, queue) for row in range(9) for queue in "ab"])
    assert list(result.tables) == ["a", "b"]
    assert [row["amazonaws.com/Age.mean"] for row in values(result)[1:]] == list(range(1, 9))


@pytest.mark.parametrize(
    ("sent", "watched"),
    [
        ([None, 7, 8, 9], [None, 7, 8, 9]),
        ([7, 8, 8.5, 9], [7, 8, 8.5, 9]),
        ([7, 6, 8, 7], [7, 6, 8, 7]),
        ([600, 660, 0, 120], [None, 1, None, 2]),
    ],
)
def test_collectd_may_send_rates_under_the_type_of_totals(sent, watched):
    form = {"host": "a", "plugin": "if", "dsnames": ["rx"], "dstypes": ["derive"]}
    records = [form | {"time": START + STEP * row, "values": [x]} for row, x in enumerate(sent)]
    for result in (build(records), build_with_restarts(records, range(4))):
        assert [row.get("if.rx") for row in values(result)] == watched
