"""The dashboard against a real Prometheus that scrapes a real daemon."""

import json
import re
from pathlib import Path

from deploy.compose import producer
from tests.support.daemon import Daemon
from tests.support.programs import run_program
from tests.support.prometheus import Prometheus

DASHBOARD = json.loads((Path(__file__).parents[2] / "deploy/grafana/dashboard.json").read_text())
VARIABLES = {"$monitor": "shop", "$key": "web-1", "$__rate_interval": "1m", "$__range": "1h"}
VARIABLES |= {"$shown_monitor": "shop", "$shown_key": "web-1", "$feature": "latency_ms"}


def queries():
    for panel in DASHBOARD["panels"]:
        yield from (target["expr"] for target in panel.get("targets", ()))
    yield from (each["expr"] for each in DASHBOARD["annotations"]["list"] if "expr" in each)
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            yield f"count by ({label}) ({series}) unless vector(1)"  # Only a labelled series stays.


def interpolated(query):
    for name, value in VARIABLES.items():
        query = query.replace(name, value)
    return query


def write_sample(path):
    """What the Compose stack's producer writes, into its first fault, with a deploy long before."""
    producer.random.seed(1)
    rows = [
        {"time": 1_700_000_000 + 60 * step, "host": host, "version": "v1" if step < 900 else "v2"}
        | producer.reading(host, step)
        for step in range(producer.PAST_STEPS + producer.FAULT_STEPS * 3 // 2)
        for host in producer.FAULTS
    ]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def test_every_query_returns_data(tmp_path):
    write_sample(tmp_path / "rows.jsonl")
    source = {"type": "file", "path": "rows.jsonl", "follow": True}
    monitor = {"name": "shop", "source": source, "columns": {"key": "host", "version": "version"}}
    broken = {"name": "broken", "source": source | {"path": "none.jsonl"}}
    daemon = Daemon(tmp_path, {"monitors": [monitor, broken], "sinks": [{"type": "stdout"}]})
    with daemon, Prometheus(tmp_path / "prometheus", [daemon.address]) as prometheus:
        pending = [interpolated(query) for query in queries()]
        assert len(pending) > 30

        def all_answered():
            pending[:] = [query for query in pending if not prometheus.query(query)]
            return not pending

        daemon.wait_until(all_answered, pending)
        (band,) = [panel for panel in DASHBOARD["panels"] if panel.get("repeat") == "feature"]
        high, low, expected, value = (
            float(prometheus.query(interpolated(target["expr"]))[0]["value"][1])
            for target in band["targets"]
        )
        assert 40 < low < expected < high < value < 200
        run_program("promtool", "check", "metrics", input=daemon.get("/metrics").text)
