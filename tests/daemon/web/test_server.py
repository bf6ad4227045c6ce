from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gseg_monitor.daemon.configuration.address import Address
from gseg_monitor.daemon.configuration.web import WebOptions
from gseg_monitor.daemon.health.finder import ProblemFinder
from gseg_monitor.daemon.status import (
    Counts,
    DaemonStatus,
    MonitorStatus,
    SinkStatus,
    StoreStatus,
    StreamStatus,
)
from gseg_monitor.daemon.web.metric_names import METRICS
from gseg_monitor.daemon.web.server import Server
from gseg_monitor.daemon.web.stream_details import FeatureBand, StreamDetails
from gseg_monitor.daemon.web.view import still_open
from gseg_monitor.errors import InputError
from gseg_monitor.report.overview import IncidentRecord
from gseg_monitor.sources.source import Health, QueryNotice
from tests.sinks.rig import change
from tests.support.daemon import sample_total
from tests.support.ports import free_port
from tests.support.programs import http_get, run_program

HOSTILE = ['<script>alert("x")</script>', "<!channel>", 'a"} 1\ngseg_fake{b="\\', "{{x}} \r é"]
EVENT = change("a/b", key=HOSTILE[0])


def stream(key, last_row_at=100.0, last_alert_at=None, state="watching", **detector):
    usual = {"rows": 400, "warming_up": False, "warm_up_rows": 200, "open_incident": None}
    usual |= {"change_score": 1.0, "change_threshold": 5.0}
    usual |= {"interval_score": 2.0, "interval_threshold": 6.0}
    usual |= {"open_incidents": 0, "alert_level": 0.25}
    usual |= {"learnt_rows": 400, "learnt_seconds": 24_000.0, "learnt_share": 0.01}
    return StreamStatus(key, state, SimpleNamespace(**usual | detector), last_row_at, last_alert_at)


class Site:
    """A server on a view whose contents tests set."""

    def __init__(self):
        self.address = Address("127.0.0.1", free_port())
        self.monitor = MonitorStatus("web", "file a.csv", Health(), False, None, Counts(), ())
        self.is_stuck = False
        self.stored = [EVENT]
        self.asked = None
        self.bands = {"cpu": FeatureBand(5.0, 1.0, 2.0, 3.0)}
        self.services = SimpleNamespace(annotations=SimpleNamespace(all=tuple))

    def stream(self, monitor, key):
        return None

    def status(self):
        store = StoreStatus(0, 0, None, 0.0, 0, None)
        counts = ["delivered", "failures", "refused", "rate_limited", "dropped", "waiting"]
        sink = SinkStatus("slack", problem=None, waiting_since=None, **dict.fromkeys(counts, 0))
        monitor = replace(self.monitor, stuck=self.is_stuck)
        status = DaemonStatus(1.0, 1.0, None, store, [monitor], [sink])
        return replace(status, problems=ProblemFinder().find(status))

    def events(self, alerts_only=False, **query):
        self.asked = query
        return [e for e in self.stored if e.is_alert or not alerts_only][-query["limit"] :]

    def details(self, monitor, key):
        return StreamDetails(self.bands, (50.0, HOSTILE[2]))

    def open_alerts(self, status):
        return []

    def incident(self, incident):
        return IncidentRecord([EVENT]) if incident == EVENT.incident else None

    def get(self, path):
        return http_get(self.address.url() + path)

    def scrape(self, streams=(), **changes):
        self.monitor = replace(self.monitor, streams=streams, **changes)
        return self.get("/metrics").text


@pytest.fixture
def site():
    site = Site()
    with closing(Server(site.address, site, 10, WebOptions())):
        yield site


def samples(exposition):
    return [s for family in text_string_to_metric_families(exposition) for s in family.samples]


def keys(exposition):
    return {sample.labels["key"] for sample in samples(exposition) if "key" in sample.labels}


def test_every_counter_starts_at_zero(site):
    exposition = site.scrape()
    counters = [name for name in METRICS if name.endswith("_total")]
    assert {name: sample_total(exposition, name) for name in counters} == dict.fromkeys(counters, 0)


def test_every_metric_is_served_and_promtool_accepts_them(site):
    notices = [QueryNotice("a", "stale", ""), QueryNotice("b", "no_series", "")]
    health = Health(lag_records=1, lag_bytes=2, lag_seconds=3, notices=notices)
    exposition = site.scrape([stream(key) for key in [None, *HOSTILE]], health=health)
    assert {s.name for s in samples(exposition) if s.name.startswith("gseg_")} == set(METRICS)
    assert keys(exposition) == {"", *HOSTILE}
    run_program("promtool", "check", "metrics", input=exposition)


def test_metrics_show_the_status(site):
    counts = Counts(rows=7)
    counts.rejected["malformed"] = 2
    counts.events["change", "critical"] = 3
    streams = [
        stream("a", last_alert_at=90.0, open_incident="x", open_incidents=3),
        stream("b", state="warming_up", warming_up=True, rows=50),
    ]
    exposition = site.scrape(streams, counts=counts, health=Health("down"))
    for name, labels, value in [
        ("gseg_observations_total", {"monitor": "web"}, 7),
        ("gseg_rejected_records_total", {"reason": "malformed"}, 2),
        ("gseg_events_total", {"kind": "change", "severity": "critical"}, 3),
        ("gseg_threshold", {"key": "a", "scan": "interval"}, 6),
        ("gseg_stream_warm_up_ratio", {"key": "b"}, 0.25),
        ("gseg_streams", {"state": "warming_up"}, 1),
        ("gseg_open_incidents", {}, 1),
        ("gseg_stream_open_incidents", {"key": "a"}, 3),
        ("gseg_alert_level", {"key": "a"}, 0.25),
        ("gseg_stream_learnt_ratio", {"key": "a"}, 0.01),
        ("gseg_last_change_timestamp_seconds", {}, 90),
        ("gseg_source_up", {}, 0),
        ("gseg_feature_value", {"key": "a", "feature": "cpu"}, 5),
        ("gseg_feature_expected_low", {"key": "a", "feature": "cpu"}, 1),
        ("gseg_feature_expected", {"key": "a", "feature": "cpu"}, 2),
        ("gseg_feature_expected_high", {"key": "a", "feature": "cpu"}, 3),
        ("gseg_stream_last_deploy_timestamp_seconds", {"key": "a", "deploy": HOSTILE[2]}, 50),
    ]:
        assert sample_total(exposition, name, **labels) == value, name


def test_many_keys_give_few_series_and_true_totals(site):
    streams = [stream(f"{i:04}", last_alert_at=i, open_incidents=1) for i in range(5000)]
    exposition = site.scrape(streams)
    assert keys(exposition) == {f"{i:04}" for i in [*range(10), *range(4990, 5000)]}
    assert sample_total(exposition, "gseg_unlabelled_keys") == 4980
    assert sample_total(exposition, "gseg_open_incidents") == 5000


def test_the_cap_on_bands_prefers_open_incidents_and_features_out_of_range(site):
    site.bands = {f"f{i}": FeatureBand(9.0 if i == 70 else 2.0, 1.0, 2.0, 3.0) for i in range(80)}
    streams = [stream(f"{i:04}", last_alert_at=1000 + i) for i in range(500)]
    streams += [stream(key, last_alert_at=1, open_incidents=1) for key in ("open", "open too")]
    bands = [s for s in samples(site.scrape(streams)) if s.name.startswith("gseg_feature_")]
    assert len(bands) == 4 * 100
    assert {sample.labels["key"] for sample in bands} == {"open", "open too"}
    assert {s.labels["feature"] for s in bands} == {f"f{i}" for i in (70, *range(49))}


def test_a_feature_with_no_range_yet_has_only_its_value(site):
    site.bands = {"cpu": FeatureBand(2.0), "empty": FeatureBand(float("nan"))}
    bands = [s for s in samples(site.scrape([stream("a")])) if s.name.startswith("gseg_feature_")]
    assert [(sample.name, sample.value) for sample in bands] == [("gseg_feature_value", 2)]


def test_no_two_series_are_the_same(site):
    alike = [None, "", "twice", "twice", "x" * 999 + "a", "x" * 999 + "b", "\ud800", "\ud801"]
    exposition = site.scrape([stream(key) for key in alike])
    series = [(sample.name, *sample.labels.items()) for sample in samples(exposition)]
    assert len(series) == len(set(series))
    assert len(keys(exposition)) == 6
    assert max(map(len, keys(exposition))) < 200


def test_events_are_json_and_can_be_filtered(site):
    assert site.get("/events?monitor=web&key=a%26b&limit=5").json() == [EVENT.to_dict()]
    assert site.asked == {"monitor": "web", "key": "a&b", "limit": 5}


def test_routine_events_do_not_crowd_out_an_alert(site):
    site.stored += [change(f"routine-{i}", severity="info") for i in range(1000)]
    assert site.get("/events?alerts_only=true").json() == [EVENT.to_dict()]
    assert "incidents/a%2Fb" in site.get("/").text


def test_only_alerts_that_their_streams_still_hold_are_open(site):
    unended = [change(name, monitor="web", key=name[0]) for name in ("a1", "a2", "a3", "b1", "c1")]
    streams = [stream("a", open_incident="a3", open_incidents=2), stream("b")]
    monitors = [replace(site.monitor, streams=streams)]
    assert [event.id for event in still_open(unended, monitors)] == ["a2", "a3"]


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("limit=0", "from 1 to"),
        ("limit=%C2%B2", "from 1 to"),
        ("monitr=a", "mean 'monitor'"),
        ("alerts_only=1", "true or false"),
    ],
)
def test_a_bad_query_is_explained(site, query, reason):
    response = site.get(f"/events?{query}")
    assert response.status_code == 400
    assert reason in response.text


@pytest.mark.parametrize("path", ["/", "/incidents/a%2Fb"])
def test_pages_keep_keys_as_text(site, path):
    site.scrape([stream(key) for key in HOSTILE])
    response = site.get(path)
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert "&lt;script&gt;alert(" in response.text
    assert HOSTILE[0] not in response.text


@pytest.mark.parametrize("path", ["/incidents/unknown", "/incidents/%ff", "/metrics/more"])
def test_unknown_paths(site, path):
    assert site.get(path).status_code == 404


def test_a_port_in_use_is_named(site):
    with pytest.raises(InputError, match=f"cannot listen on {site.address}: Address already in"):
        Server(site.address, site, 10, WebOptions())
