"""The daemon as a process."""

import sys

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.ports import free_port
from tests.support.programs import Process, http_get


def sample_total(exposition, name, **labels):
    """The sum of the samples of `name` that have these labels, or None if there is none."""
    values = [
        sample.value
        for family in text_string_to_metric_families(exposition)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    return sum(values) if values else None


class Daemon(Process):
    """`gseg-monitor run` on `config`, written to `folder`, listening on a free port."""

    def __init__(self, folder, config, env=None):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        self.config_path = folder / "gseg.yaml"
        command = [sys.executable, "-m", "gseg_monitor", "run", self.config_path]
        super().__init__(command, folder / "daemon.log", env)
        self.configure(config)

    def configure(self, config):
        text = yaml.safe_dump({"listen": self.address} | config, sort_keys=False)
        self.config_path.write_text(text)

    def get(self, path):
        """The response, or None while nothing listens."""
        return http_get(self.url + path)

    def wait_ready(self):
        return self.wait_for_page(f"{self.url}/readyz")

    def metric(self, name, **labels):
        response = self.get("/metrics")
        return response and sample_total(response.text, name, **labels)

    def wait_for_metric(self, name, at_least, **labels):
        def reached():
            value = self.metric(name, **labels)
            return value is not None and value >= at_least

        self.wait_until(reached, f"{name} {labels} to reach {at_least}")
