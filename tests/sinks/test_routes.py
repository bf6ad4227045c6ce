import pytest
from pydantic import ValidationError

from gseg_monitor.errors import InputError
from gseg_monitor.sinks.routes import routes_of
from tests.sinks.rig import change, sink_options

URL = "http://127.0.0.1:1"
ALL_TYPES = [
    {"type": "stdout"},
    {"type": "jsonl", "path": "events.jsonl"},
    {"type": "grafana", "url": URL},
    {"type": "webhook", "url": URL},
    {"type": "slack", "url": URL},
    {"type": "pagerduty", "url": URL, "routing_key": "key"},
    {"type": "alertmanager", "urls": [URL]},
]


def names(*sinks, event=None, historical=False):
    routes = routes_of([sink_options(**fields) for fields in sinks])
    return [route.name for route in routes if event is None or route.accepts(event, historical)]


def hook(path, **fields):
    return {"type": "webhook", "url": f"{URL}/{path}", **fields}


def test_by_default_only_records_get_routine_events_and_nobody_is_paged_for_the_past():
    assert names(*ALL_TYPES, event=change()) == [fields["type"] for fields in ALL_TYPES]
    assert names(*ALL_TYPES, event=change(severity="info")) == ["stdout", "jsonl"]
    assert names(*ALL_TYPES, event=change(), historical=True) == ["stdout", "jsonl", "grafana"]


def test_filters_by_severity_and_monitor():
    sinks = [
        hook("", name="all", min_severity="info"),
        hook("", name="pages", min_severity="critical"),
        hook("", name="team", monitors=["search"]),
    ]
    assert names(*sinks, event=change()) == ["all"]
    assert names(*sinks, event=change(severity="critical")) == ["all", "pages"]
    assert names(*sinks, event=change(monitor="search")) == ["all", "team"]


def test_names_do_not_depend_on_order_or_on_other_settings():
    assert names(hook("one"), hook("two")) == ["webhook-c5d63e", "webhook-94540c"]
    assert names(hook("two", timeout=1), hook("one")) == names(hook("one"), hook("two"))[::-1]


def test_a_password_has_no_part_in_a_name():
    with_password = {"type": "webhook", "url": "http://me:hunter2@127.0.0.1:1/one"}
    assert names(with_password, hook("two")) == names(hook("one"), hook("two"))


def test_a_named_sink_leaves_the_name_of_the_other_alone():
    assert names(hook("one"), hook("two", name="team")) == ["webhook", "team"]


def test_names_are_distinct_even_for_one_destination():
    assert len(set(names(hook("x"), hook("x"), hook("x"), hook("y", name="webhook")))) == 4
    with pytest.raises(InputError, match="2 sinks are named 'team'"):
        names(hook("one", name="team"), hook("two", name="team"))


def test_each_alertmanager_has_a_queue():
    cluster = {"type": "alertmanager", "urls": [URL, f"{URL}0"]}
    assert names(cluster) == ["alertmanager", "alertmanager/2"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (hook("", headers={"X Token": "hunter2"}), "not the name of an HTTP header"),
        (hook("", headers={"Content-Length": "1"}), "sets itself"),
        (hook("", headers={"X-Token": "hunter2\r\nX-More: 1"}), "one line of ASCII"),
        (hook("", bearer_token="hunter2", headers={"authorization": "x"}), "only one of"),
        (hook("", name="a/2"), "may hold only"),
        ({"type": "webhook", "url": "127.0.0.1/hunter2"}, "must be a URL"),
        ({"type": "alertmanager", "urls": [URL, URL]}, "twice"),
        ({"type": "alertmanager", "urls": [URL], "labels": {"a-b": "x"}}, "not a label name"),
        ({"type": "alertmanager", "urls": [URL], "labels": {"severity": "x"}}, "sets itself"),
    ],
)
def test_bad_options_are_explained_without_their_secret(fields, message):
    with pytest.raises(ValidationError, match=message) as raised:
        sink_options(**fields)
    assert all("hunter2" not in error["msg"] for error in raised.value.errors())
