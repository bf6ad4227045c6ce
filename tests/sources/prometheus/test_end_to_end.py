"""Exporter, Prometheus, the daemon, Alertmanager and its receiver, each of them real."""

import json
import random
import time
from datetime import datetime

from tests.sources.prometheus.past import write_past
from tests.support.daemon import Daemon
from tests.support.prometheus import Alertmanager, Prometheus
from tests.support.receiver import Receiver, Reply

STEP = 0.2
PAST_STEPS = 3000
USUAL = {"latency_ms": 100.0, "queue_length": 20.0}
SLOW = USUAL | {"latency_ms": 160.0}


class Exporter:
    def __init__(self):
        self.levels = USUAL
        self.noise = random.Random(1)

    def __call__(self, request):
        samples = (f'{name}{{service="shop"}} {self.sample(name)}\n' for name in USUAL)
        return Reply(200, "".join(samples), {"Content-Type": "text/plain; version=0.0.4"})

    def sample(self, name, levels=None):
        return self.noise.gauss((levels or self.levels)[name], 2.0)

    def past(self):
        """Until now, with one incident in its middle: a long queue."""
        first = time.time() - PAST_STEPS * STEP
        levels = [USUAL] * PAST_STEPS
        levels[1500:1540] = [USUAL | {"queue_length": 50.0}] * 40
        return {
            f'{name}{{service="shop"}}': {
                round(first + step * STEP, 3): self.sample(name, level)
                for step, level in enumerate(levels)
            }
            for name in USUAL
        }


def configuration(prometheus, alertmanager):
    source = {
        "type": "prometheus",
        "url": prometheus.url,
        "queries": {name: f"max by (service) ({name})" for name in USUAL},
        "key_labels": ["service"],
        "step": STEP,
        "settle": "1s",
        "recent": 0,
    }
    return {
        "monitors": [{"name": "web", "source": source, "detector": {"false_alarm_every": 10**6}}],
        "sinks": [
            {"type": "jsonl", "path": "events.jsonl"},
            {"type": "alertmanager", "urls": [alertmanager.url], "hold": "4s", "min_firing": "4s"},
        ],
    }


def notified(receiver, status):
    alerts = [alert for request in list(receiver.requests) for alert in request.json["alerts"]]
    return [alert for alert in alerts if alert["status"] == status]


def test_a_change_in_scraped_metrics_fires_reaches_the_receiver_and_resolves(tmp_path):
    exporter = Exporter()
    write_past(tmp_path / "prometheus", exporter.past())
    with (
        Receiver(exporter) as scraped,
        Receiver() as receiver,
        Prometheus(
            tmp_path / "prometheus",
            targets=[f"127.0.0.1:{scraped.port}"],
            flags=["--query.lookback-delta=300ms"],  # A gap in scraping gives no rows.
        ) as prometheus,
        Alertmanager(tmp_path / "alertmanager", receiver.url) as alertmanager,
        Daemon(tmp_path, configuration(prometheus, alertmanager)) as daemon,
    ):
        daemon.wait_for_metric("gseg_observations_total", PAST_STEPS)
        scraped.wait_for(5)
        exporter.levels, changed_at = SLOW, time.time()

        alert = daemon.wait_until(lambda: notified(receiver, "firing"), "the alert")[0]
        assert (alert["labels"]["monitor"], alert["labels"]["key"]) == ("web", "shop")
        assert "latency_ms" in alert["annotations"]["summary"]
        incident = alert["labels"]["incident"]
        assert alert["generatorURL"] == f"{daemon.url}/incidents/{incident}"
        assert "latency_ms" in daemon.get(f"/incidents/{incident}").text

        daemon.wait_until(lambda: notified(receiver, "resolved"), "its end")
        daemon.wait_until(lambda: not alertmanager.alerts(), "no alert to be left")
        assert daemon.stop() == 0

    events = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    past, *_ = alerts = [event for event in events if event["severity"] != "info"]
    assert past["features"][0]["name"] == "queue_length"
    assert {each["labels"]["incident"] for each in notified(receiver, "firing")} == {incident}
    live = next(event for event in alerts if event["incident"] == incident)
    assert abs(datetime.fromisoformat(live["change_time"]).timestamp() - changed_at) < 5
