"""Services on Kubernetes, as Prometheus scrapes them: pods, rolling deploys and a few faults."""

from itertools import pairwise

import numpy as np
from scipy.stats import norm

SCRAPE, MINUTE, HOUR = 30, 60, 3600
PODS = 4
BUCKETS = np.array([0.05, 0.1, 0.15, 0.25, 0.5, 1, np.inf])


class Cluster:
    """Faults come in the last four hours, and harmless deploys every `deploy_every` before them."""

    def __init__(self, end, hours=14, deploy_every=3 * HOUR, seed=0):
        self.end, self.start = end, end - hours * HOUR
        self.bad_deploy, self.rollback = end - 3 * HOUR, end - 2 * HOUR
        self.slow_pod = end - 4 * HOUR, end - 3 * HOUR
        self.errors = end - 2 * HOUR, end - 90 * MINUTE
        self.outage = end - HOUR
        self.series = {}
        self._random = np.random.default_rng(seed)
        self._times = np.arange(self.start, end, SCRAPE)
        harmless = range(self.start + 4 * HOUR, end - 5 * HOUR, deploy_every)
        releases = [(self.start - HOUR, "1.8"), *((t, f"1.{n}") for n, t in enumerate(harmless, 9))]
        self.releases = {
            "cart": [*releases, (self.bad_deploy, "2.0"), (self.rollback, releases[-1][1])],
            "search": releases,
            "orders": releases[:1],
        }
        for service, history in self.releases.items():
            self._add_service(service, history)

    def _add_service(self, service, history):
        times, pods = self._times, {}
        for number, ((begin, version), (stop, _)) in enumerate(pairwise([*history, (np.inf, "")])):
            for pod in range(PODS):
                # One pod is replaced each minute, and overlaps with its successor for a minute.
                born, gone = begin + MINUTE * pod, stop + MINUTE * (pod + 1)
                pods[f"{service}-{number}-{pod}", version, born] = (born <= times) & (times < gone)
        daily = 1 + 0.3 * np.sin(2 * np.pi * (times - self.end) / (24 * HOUR))
        demand = 6000 * daily * self._random.lognormal(0, 0.03, len(times))
        demand *= np.where((service == "orders") & (times >= self.outage), 0.1, 1)
        for (pod, version, born), alive in pods.items():
            requests = self._random.poisson(demand / sum(pods.values()))[alive]
            self._add_pod(service, pod, version, born, times[alive], requests)

    def _add_pod(self, service, pod, version, born, times, requests):
        def during(span):
            return (span[0] <= times) & (times < span[1])

        def add(metric, extra, counts):
            labels = f'service="{service}",pod="{pod}",version="{version}",{extra}'
            total = np.cumsum(counts)
            samples = zip(times[total > 0].tolist(), total[total > 0].tolist(), strict=True)
            self.series[f"{metric}{{{labels}}}"] = dict(samples)

        median = 0.06 * self._random.lognormal(0, 0.03, len(times))
        median *= 1 + 1.5 * np.exp((born - times) / 90)  # Caches are cold at first.
        median *= 2 if version == "2.0" else 1
        median *= np.where((pod == "orders-0-2") & during(self.slow_pod), 5, 1)
        failing = np.where((service == "search") & during(self.errors), 0.08, 0.0005)
        failed = self._random.binomial(requests, failing)
        add("http_requests_total", 'code="200"', requests - failed)
        add("http_requests_total", 'code="500"', failed)
        shares = np.diff(norm.cdf(np.log(BUCKETS / median[:, None]) / 0.5), prepend=0)
        quicker = np.cumsum(self._random.multinomial(requests, shares), axis=1)
        for bound, counts in zip(BUCKETS, quicker.T, strict=True):
            le = str(bound).replace("inf", "+Inf")
            add("http_request_duration_seconds_bucket", f'le="{le}"', counts)
