"""Six hours of a small shop, scraped every 15 seconds, with one of each kind of trouble."""

import time
from datetime import datetime

import numpy as np

SCRAPE, STEP, MINUTE, HOUR = 15, 30, 60, 3600
HOSTS = 50
README_QUERIES = {
    "requests": "sum(rate(http_requests_total[2m]))",
    "errors": 'sum(rate(http_requests_total{code=~"5.."}[2m]))',
}
POD_LATENCY = (
    "sum by (pod) (rate(work_seconds_sum[2m])) / sum by (pod) (rate(work_seconds_count[2m]))"
)


def seconds(event_time):
    return datetime.fromisoformat(event_time).timestamp()


class Shop:
    """It ends at the present, and goes on for a while so that it still does when a test asks."""

    def __init__(self):
        self.end = int(time.time()) // STEP * STEP
        self.start = self.end - 6 * HOUR
        self.errors = self.end - 50 * MINUTE, self.end - 10 * MINUTE
        self.gap = self.end - 2 * HOUR - 16, self.end - 2 * HOUR + 8 * MINUTE
        """At the next step some hosts are overdue and others not yet."""
        self.restart = self.end - HOUR
        self.rollouts = [self.end - minutes * MINUTE for minutes in (210, 150, 90, 30)]
        """The last brings pods that are three times as slow."""
        self.series = {}
        self._random = np.random.default_rng(0)
        self._times = np.arange(self.start, self.end + 20 * MINUTE, SCRAPE)
        self._add_requests()
        self._add_hosts()
        self._add_pods()

    def _add(self, name, values, kept=True, offset=0.0):
        times = self._times + offset
        kept = np.broadcast_to(kept, times.shape)
        self.series[name] = dict(zip(times[kept].tolist(), values[kept].tolist(), strict=True))

    def _noise(self, mean, spread):
        return self._random.normal(mean, spread, len(self._times)).round(3)

    def _add_requests(self):
        times, requests = self._times, self._random.poisson(1500, len(self._times))
        failed = self._random.binomial(
            requests, 0.3 * ((self.errors[0] <= times) & (times < self.errors[1]))
        )
        self._add('http_requests_total{code="200"}', np.cumsum(requests - failed))
        self._add('http_requests_total{code="500"}', np.cumsum(failed), times >= self.errors[0])
        self._add("panics_total", np.cumsum(failed), times >= self.errors[0])
        total = np.cumsum(requests)
        since_restart = total - total[times < self.restart][-1] * (times >= self.restart)
        self._add('orders_total{replica="a"}', since_restart)
        self._add('orders_total{replica="b"}', np.cumsum(self._random.poisson(1500, len(times))))
        self._add('visits_total{job="often"}', total)
        self._add('visits_total{job="seldom"}', total, times % MINUTE == 0)
        self._add("threads_count", self._noise(40, 2))
        allocated = 150 * np.arange(len(times))
        self._add("heap_bytes", 1000 + allocated % 3000)
        self._add("heap_bytes_total", allocated)

    def _add_hosts(self):
        for host in range(HOSTS):
            offset = round(SCRAPE * host / HOSTS, 3)
            scraped = (self._times + offset < self.gap[0]) | (self._times + offset > self.gap[1])
            self._add(f'load{{host="h{host}"}}', self._noise(50, 5), scraped, offset)
            sent = np.cumsum(self._noise(1000, 20)).round(3)
            self._add(f'sent_total{{host="h{host}"}}', sent, scraped, offset)

    def _add_pods(self):
        edges = [self.start, *self.rollouts, np.inf]
        for release in range(len(edges) - 1):
            for pod in range(4):
                # One pod is replaced each minute, with a minute in which old and new both run.
                begin, stop = edges[release] + MINUTE * pod, edges[release + 1] + MINUTE * (pod + 1)
                alive = (begin <= self._times) & (self._times < stop)
                latency = self._noise(0.3 if release == len(self.rollouts) else 0.1, 0.005)
                labels = f'{{pod="web-{release}-{pod}"}}'
                self._add(f"work_seconds_sum{labels}", np.cumsum(100 * latency * alive), alive)
                self._add(f"work_seconds_count{labels}", np.cumsum(100 * alive), alive)
