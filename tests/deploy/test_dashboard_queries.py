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
    """What the Compose stack's producer writes, up to the end of its first fault."""
    producer.random.seed(1)
    steps = range(producer.PAST_STEPS + 2 * producer.FAULT_STEPS)
    rows = [{"host": host, **producer.reading(host, i)} for i in steps for host in producer.FAULTS]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def test_every_query_returns_data(tmp_path):
    write_sample(tmp_path / "rows.jsonl")
    source = {"type": "file", "path": "rows.jsonl", "follow": True}
    monitor = {"name": "shop", "source": source, "columns": {"key": "host"}}
    daemon = Daemon(tmp_path, {"monitors": [monitor], "sinks": [{"type": "stdout"}]})
    with daemon, Prometheus(tmp_path / "prometheus", [daemon.address]) as prometheus:
        pending = [interpolated(query) for query in queries()]
        assert len(pending) > 30

        def all_answered():
            pending[:] = [query for query in pending if not prometheus.query(query)]
            return not pending

        daemon.wait_until(all_answered, pending)
        run_program("promtool", "check", "metrics", input=daemon.get("/metrics").text)
