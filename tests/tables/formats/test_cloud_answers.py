"""A short answer of an API reads like a long one."""

import pytest

from tests.support.reading import build

START = 1_700_000_000


def azure(times):
    def series(disk):
        points = [{"timeStamp": time, "average": 1.5} for time in times] + [{"timeStamp": 2e9}]
        return {"metadatavalues": [{"name": {"value": "LUN"}, "value": disk}], "data": points}

    metric = {"name": {"value": "IOPS"}, "unit": "Count", "timeseries": list(map(series, "ab"))}
    return {"cost": 59, "timespan": "PT1H", "value": [metric]}


def datadog(times):
    points = [[1000.0 * time, 1.5] for time in times]
    series = [{"metric": "cpu", "scope": host, "length": 3, "pointlist": points} for host in "ab"]
    return {"res_type": "time_series", "resp_version": 1, "from_date": START, "series": series}


def datadog_v2(times):
    series = [{"group_tags": [host], "query_index": 0} for host in "ab"]
    table = {"series": series, "times": list(times), "values": [[1.5] * len(times)] * 2}
    return {"data": {"type": "timeseries_response", "attributes": table}}


def google(times):
    points = [{"interval": {"endTime": t}, "value": {"doubleValue": 1.5}} for t in times[::-1]]
    series = [
        {"metric": {"type": "cpu"}, "resource": {"labels": {"instance_id": host}}, "points": points}
        for host in "ab"
    ]
    return {"timeSeries": series, "unit": "1"}


def any_other(times):
    points = [[time, 1.5] for time in times]
    return {
        "cost": 3,
        "result": [{"name": "cpu", "tags": {"host": h}, "points": points} for h in "ab"],
    }


@pytest.mark.parametrize("length", [1, 3, 40])
@pytest.mark.parametrize(
    ("answer", "name"),
    [
        (azure, "IOPS.average"),
        (datadog, "cpu"),
        (datadog_v2, "query1"),
        (google, "cpu"),
        (any_other, "cpu"),
    ],
)
def test_each_point_is_read_whatever_the_length(answer, name, length):
    times = range(START, START + 60 * length, 60)
    rows = [{name: 1.5, "the date": time} for time in times]
    assert build([answer(times)]).outcome == ({"a": rows, "b": rows}, [])


@pytest.mark.parametrize("answer", [azure, datadog, datadog_v2, google])
def test_an_empty_answer_is_no_row(answer):
    assert len(build([answer([]), answer([START])]).tables["a"]) == 1
