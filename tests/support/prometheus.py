"""Real Prometheus and Alertmanager processes, on loopback."""

import yaml

from tests.support.ports import free_port
from tests.support.programs import Process, http_get, require_program


class _Server(Process):
    def __init__(self, program, folder, config, flags):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        path = folder / "config.yaml"
        command = [program, f"--config.file={path}", f"--web.listen-address={self.address}", *flags]
        super().__init__(command, folder / "server.log")
        path.write_text(yaml.safe_dump(config))

    def start(self):
        return super().start().wait_for_page(f"{self.url}/-/ready")


class Prometheus(_Server):
    """Scrapes `targets` (host:port) as `job`. Its data is in `folder / "data"`."""

    def __init__(self, folder, targets=(), job="test", interval="200ms", flags=()):
        scrape = {"job_name": job, "static_configs": [{"targets": list(targets)}]}
        config = {"global": {"scrape_interval": interval}, "scrape_configs": [scrape]}
        flags = [f"--storage.tsdb.path={folder / 'data'}", *flags]
        super().__init__(require_program("prometheus"), folder, config, flags)

    def query(self, expression):
        """The series of an instant query."""
        answer = http_get(f"{self.url}/api/v1/query", query=expression).json()
        assert answer["status"] == "success", (expression, answer)
        return answer["data"]["result"]


class Alertmanager(_Server):
    """Passes every alert, and its end, to `webhook_url` at once."""

    def __init__(self, folder, webhook_url):
        config = {
            "route": {
                "receiver": "test",
                "group_by": ["..."],
                "group_wait": "0s",
                "group_interval": "1s",
            },
            "receivers": [{"name": "test", "webhook_configs": [{"url": webhook_url}]}],
        }
        flags = [f"--storage.path={folder / 'data'}", "--cluster.listen-address="]
        program = require_program("prometheus-alertmanager", "alertmanager")
        super().__init__(program, folder, config, flags)

    def alerts(self):
        """The alerts that are firing."""
        return http_get(f"{self.url}/api/v2/alerts").json()
