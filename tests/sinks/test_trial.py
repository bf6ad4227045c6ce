import json

from gseg_monitor.sinks.trial import send_test_alert
from tests.sinks.rig import STATUS_URL, sink_options
from tests.sinks.services import Grafana, PagerDuty, Slack
from tests.support.receiver import Receiver, Reply


def test_every_sink_gets_a_marked_alert_and_none_is_left_open(server, clock, tmp_path, capfd):
    slack, pagerduty, grafana = Slack(clock), PagerDuty(clock), Grafana()
    services = {"services": slack, "v2": pagerduty, "api": grafana, "hook": lambda _: Reply()}
    server.respond = lambda request: services[request.path.split("/")[1]](request)
    path = tmp_path / "events.jsonl"
    sinks = [
        {"type": "stdout"},
        {"type": "jsonl", "path": path},
        {"type": "webhook", "url": f"{server.url}/hook", "min_severity": "critical"},
        {"type": "slack", "url": server.url + Slack.PATH, "monitors": ["checkout"]},
        {"type": "pagerduty", "url": f"{server.url}/v2/enqueue", "routing_key": PagerDuty.KEY},
        {"type": "grafana", "url": server.url, "bearer_token": Grafana.TOKEN},
    ]
    outcomes = send_test_alert([sink_options(**fields) for fields in sinks], STATUS_URL)
    assert outcomes == [(fields["type"], None) for fields in sinks]
    (hooked,) = [request.json for request in server.requests if request.path == "/hook"]
    for record in (hooked, json.loads(path.read_text()), json.loads(capfd.readouterr().out)):
        assert record["test"] is True
    assert hooked["severity"] == "critical"
    assert "checkout: [TEST]" in slack.messages[0]["text"]
    assert "test" in grafana.annotations[1]["tags"]
    assert [action for _, action, _ in pagerduty.timeline] == ["trigger", "resolve"]
    assert not pagerduty.open


def test_each_failure_is_reported_and_stops_no_other_sink(server):
    server.respond = lambda request: Reply(404 if request.path == "/wrong" else 200)
    urls = {"down": Receiver().url, "wrong": f"{server.url}/wrong", "right": server.url}
    sinks = [sink_options(type="webhook", name=name, url=url) for name, url in urls.items()]
    outcomes = dict(send_test_alert(sinks, None))
    assert "Connection refused" in outcomes.pop("down")
    assert outcomes == {"wrong": "HTTP 404 Not Found", "right": None}
