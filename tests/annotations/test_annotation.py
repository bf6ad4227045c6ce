import json
import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.errors import InputError

TEN = 1741082400.0
BERLIN = ZoneInfo("Europe/Berlin")
SPAN = {"start": TEN, "end": TEN + 60}


@pytest.mark.parametrize(
    "start",
    [
        *("2025-03-04T10:00:00Z", "2025-03-04 11:00+01:00", "2025-03-04T10:00", "1741082400"),
        *(TEN, int(TEN), np.float64(TEN), np.int64(TEN), np.datetime64("2025-03-04T10", "ns")),
        *(datetime(2025, 3, 4, 10), datetime(2025, 3, 4, 11, tzinfo=BERLIN)),
    ],
)
def test_every_form_of_a_time_gives_the_same_annotation(start):
    annotation = Annotation.create("deploy", start=start)
    assert annotation == Annotation.create("deploy", start=TEN, text="")
    assert type(annotation.start) is float
    assert annotation.to_dict()["start"] == "2025-03-04T10:00:00Z"


def test_the_id_follows_the_content_but_not_the_time_of_telling():
    one = Annotation.create("deploy", start=TEN)
    assert Annotation.create("deploy", start=TEN, created=TEN + 5).id == one.id
    others = [{"start": TEN + 1}, {"key": "db"}, {"monitor": "db"}, {"text": "db"}]
    ids = {Annotation.create("deploy", **{"start": TEN} | other).id for other in others}
    assert len(ids | {one.id}) == 5
    assert Annotation.create("deploy", start=TEN, id="mine").id == "mine"


@pytest.mark.parametrize("start", [0, 12.5, -3, TEN + 1 / 3, TEN + 0.25])
def test_json_gives_back_exactly_the_same(start):
    one = Annotation.create("incident", start=start, end=start + 9, text="<b>\n\0é", created=TEN)
    again = Annotation.from_dict(json.loads(json.dumps(one.to_dict())))
    assert (again, again.start, again.created) == (one, start, TEN)


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("release", {}, "^kind: input should be 'deploy'"),
        ("deploy", {}, "^start is needed"),
        ("deploy", {"start": "noon"}, "^start must be a time"),
        ("deploy", {"start": True}, "^start must be a time"),
        ("deploy", {"start": math.nan}, "^start must be a time"),
        ("deploy", {"start": 10**400}, "^start must be a time"),
        ("deploy", {"start": TEN * 1000}, "not milliseconds"),
        ("deploy", {"start": TEN, "txt": ""}, "did you mean 'text'"),
        ("deploy", {"start": TEN, "text": "x" * 2001}, "^text: .* at most 2000"),
        ("deploy", {"start": TEN, "text": "\ud800"}, "^text: "),
        ("deploy", {"start": TEN, "id": "../x"}, "^id: "),
        ("deploy", {"start": TEN, "incident": "a"}, "^incident does not apply"),
        ("deploy", {"start": TEN, "repeat": "daily"}, "^repeat applies to the kind planned"),
        ("planned", {"start": TEN}, "^end is needed"),
        ("planned", {"start": TEN, "end": TEN}, "^end must be after start"),
        ("planned", SPAN | {"repeat": "often"}, "^repeat must be daily"),
        ("planned", SPAN | {"repeat": "sunday"}, "^repeat .* Tuesday 2025-03-04 in UTC"),
        ("planned", SPAN | {"until": TEN}, "^until needs repeat"),
        *(
            ("planned", SPAN | {"timezone": name}, "^timezone must be a time zone")
            for name in ("Mars/Base", "../../etc/passwd", "Europe", "a\0", "zone.tab", "a.b/c")
        ),
        ("useless", {}, "^incident is needed"),
        ("incident", {}, "^start is needed"),
        ("incident", {"incident": "a", "end": TEN}, "^end needs start"),
        ("incident", {"start": TEN, "end": TEN - 1}, "^end must be after start"),
    ],
)
def test_an_error_names_the_field(kind, fields, message):
    with pytest.raises(InputError, match=message):
        Annotation.create(kind, **fields)


def test_what_is_covered():
    streams = [("shop", "db"), ("shop", None), ("bank", "db")]

    def covered(**scope):
        return [Annotation.create("deploy", start=0, **scope).covers(*each) for each in streams]

    assert covered() == [True, True, True]
    assert covered(monitor="shop") == [True, True, False]
    assert covered(key="db") == [True, False, True]


def occurrences(count, start, end, repeat, **more):
    work = Annotation.create(
        "planned", start=start, end=end, repeat=repeat, timezone="Europe/Berlin", **more
    )
    spans, time = [], -math.inf
    while len(spans) < count and (span := work.span_after(time)):
        assert work.span_after(span[1] - 1) == span
        spans.append([datetime.fromtimestamp(each, UTC) for each in span])
        time = span[1]
    assert work.span_after(math.inf) is None
    return spans


@pytest.mark.parametrize(
    ("repeat", "days"),
    [
        ("each day", "01-31 02-01 02-02 02-03"),
        ("weekdays", "01-31 02-01 02-02 02-05"),
        ("weekly", "01-31 02-07 02-14 02-21"),
        ("Wednesdays, every Sunday", "01-31 02-04 02-07 02-11"),
        ("monthly", "01-31 02-29 03-31 04-30"),
        ("the last day of each month", "04-30 05-31 06-30 07-31"),
        ("first day", "02-01 03-01 04-01 05-01"),
        ("last wednesday", "01-31 02-28 03-27 04-24"),
        ("second-tuesday", "01-09 02-13 03-12 04-09"),
        ("yearly", "02-29 02-28 02-28 02-28"),
    ],
)
def test_work_recurs_on_its_days_at_the_same_time_on_the_wall(repeat, days):
    spans = occurrences(4, f"2024-{days[:5]}T00:30", f"2024-{days[:5]}T01:00", repeat)
    starts = [f"{start.astimezone(BERLIN):%m-%d %H:%M}" for start, _ in spans]
    assert starts == [f"{day} 00:30" for day in days.split()]


@pytest.mark.parametrize(
    ("start", "end", "second_start", "hours"),
    [
        ("2025-03-23T00:00", "2025-03-24T00:00", "2025-03-29T23:00Z", 23),
        ("2025-10-19T00:00", "2025-10-20T00:00", "2025-10-25T22:00Z", 25),
        ("2025-03-23T02:00", "2025-03-23T03:00", "2025-03-30T01:00Z", 1),
        ("2025-10-19T02:00", "2025-10-19T02:30", "2025-10-26T00:00Z", 1.5),
        ("2025-03-30T00:00", "2025-03-31T00:00", "2025-04-05T22:00Z", 24),
    ],
)
def test_when_the_clocks_change(start, end, second_start, hours):
    begins, ends = occurrences(2, start, end, "sunday")[1]
    assert (begins, ends - begins) == (datetime.fromisoformat(second_start), timedelta(hours=hours))


def test_repetitions_stop():
    spans = occurrences(9, "2025-03-01T22:00", "2025-03-02T02:00", "daily", until="2025-03-04")
    assert len(spans) == 3
    assert Annotation.create("planned", **SPAN).span_after(TEN + 60) is None
