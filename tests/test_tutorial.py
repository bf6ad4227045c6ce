"""The tutorial's commands, in order, against a real Prometheus and Alertmanager."""

import json
import time

from tests.sources.prometheus.cluster import MINUTE, Cluster
from tests.sources.prometheus.past import write_past
from tests.support.ports import free_port
from tests.support.programs import PATH, Process, http_get
from tests.support.prometheus import Alertmanager, Prometheus
from tests.test_docs import ROOT, examples


class Reader:
    """Types each command in turn, with this test's addresses and times in place of the page's."""

    def __init__(self, folder, own, env):
        blocks = examples(ROOT / "docs/tutorial.md", "sh")
        self.lines = [line for block in blocks for line in block.content.splitlines()]
        self.folder, self.own, self.env = folder, own, env | {"PATH": PATH}
        self.exports = []

    def adapted(self, text):
        for shown, own in self.own.items():
            text = text.replace(shown, own)
        return text

    def next_command(self, expected):
        line = self.lines.pop(0)
        assert expected in line
        return ["bash", "-ec", "\n".join([*self.exports, f"exec {self.adapted(line)}"])]

    def export(self):
        self.exports.append(self.adapted(self.lines.pop(0)))

    def start(self, expected):
        return Process(self.next_command(expected), self.folder / f"{expected}.log", self.env)

    def run(self, expected):
        with self.start(expected) as process:
            assert process.wait(600) == 0, process.log
            return process.log


def test_the_tutorial_leads_from_the_demo_to_a_page_and_a_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo, daemon = (f"127.0.0.1:{free_port()}" for _ in range(2))
    own = {"--serve": f"--serve --listen {demo}", "127.0.0.1:9464": daemon}
    reader = Reader(tmp_path, own, {"GSEG_URL": daemon, "no_proxy": "127.0.0.1"})
    with reader.start("demo") as served:
        url = f"http://{demo}/api/v1/incidents"
        served.wait_until(lambda: (got := http_get(url, state="open")) and got.json(), timeout=600)

    # The outage of `orders` began seven minutes ago. Later samples stand in for live scrapes.
    cluster = Cluster(int(time.time()) // MINUTE * MINUTE + 53 * MINUTE)
    write_past(tmp_path / "prometheus", cluster.series)
    nowhere = f"http://127.0.0.1:{free_port()}"
    with (
        Prometheus(tmp_path / "prometheus") as prometheus,
        Alertmanager(tmp_path / "alertmanager", nowhere) as alertmanager,
    ):
        own["localhost:9090"], own["localhost:9093"] = prometheus.address, alertmanager.address
        own["2025-03-04T10:00Z"], own["2025-03-04T10:30Z"] = map(str, cluster.errors)
        own["--at 10m"] = f"--at {cluster.outage - MINUTE}"
        (tmp_path / "config").mkdir()
        example = (ROOT / "config/kubernetes.yaml").read_text()
        (tmp_path / "config/kubernetes.yaml").write_text(reader.adapted(example))
        reader.run("cp")
        reader.export()
        checked = reader.run("--live")
        assert "3 streams" in checked and ": usable." in checked
        assert "after the deploy of 2.0" in reader.run("--report")
        assert "latency_p95" in (tmp_path / "report.html").read_text()
        reader.run("echo")
        assert "Caught 1 of 1" in reader.run("--annotations")
        reader.run("--send-test")
        assert any("test" in alert["labels"] for alert in alertmanager.alerts())

        def outage_pages():
            labels = [alert["labels"] for alert in alertmanager.alerts()]
            return [each["incident"] for each in labels if each.get("key") == "orders"]

        with reader.start("run") as running:
            own["INCIDENT"] = incident = running.wait_until(outage_pages, "the page")[0]
            reader.run("deploy")
            reader.run("planned")
            assert incident in [each["id"] for each in json.loads(reader.run("curl"))]
            assert "requests fell" in reader.run("compare")
            reader.run("annotate incident")
            reader.run("useless")
            kinds = {line.split()[1] for line in reader.run("list").splitlines()}
            assert kinds == {"deploy", "planned", "incident", "useless"}
            assert running.stop() == 0
    assert not reader.lines
