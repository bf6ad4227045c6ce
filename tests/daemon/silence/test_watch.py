"""Timelines of silence on a clock that the test moves: a row of each host every minute."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.configuration.sections import Config
from gseg_monitor.daemon.processing.partition import Partition
from gseg_monitor.daemon.processing.pipeline import Services
from gseg_monitor.daemon.silence import watch as watch_module
from gseg_monitor.daemon.silence.watch import SilenceWatch
from gseg_monitor.daemon.state.records import Place
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.daemon.status import Counts
from gseg_monitor.sources.source import Batch, Health
from gseg_monitor.tables.table import Table
from tests.daemon.scenarios import file_monitor
from tests.sinks.rig import Clock


class Site:
    def __init__(self, store, clock):
        self.store, self.clock = store, clock
        self.told, self._known = [], set()
        self._random = np.random.default_rng(0)
        self.restart()

    def restart(self, **settings):
        monitor = file_monitor(**{"alert_on_silence": True} | settings)
        config = Config.model_validate({"monitors": [monitor]})
        options, counts = config.monitors[0], Counts()
        dispatcher = SimpleNamespace(sinks_for=lambda *_: ["pager"], wake=lambda: None)
        self.partition = Partition("", None, options, self.store, counts, lambda *_: [])
        self.pipeline = SimpleNamespace(
            partitions={"": self.partition},
            checkpoint=self.partition.checkpoint,
            is_standby=False,
            source=SimpleNamespace(health=Health()),
        )
        self.watch = SilenceWatch(options, Services(config, self.store, dispatcher), counts)
        self.watch.observe(self.pipeline, (), None)

    def run(self, minutes, hosts="", empty=(), problem=None, historical=False):
        for _ in range(minutes):
            self.clock.elapsed += 60
            batch = Batch([(h, self._row(h, empty)) for h in hosts], {}, historical=historical)
            self.partition.feed(batch)
            for items in ([batch], []):
                self.watch.observe(self.pipeline, items, problem)
            self._listen()
        self.partition.checkpoint()

    def _row(self, host, empty):
        names = ("cpu", "disk", "load")
        values = [np.nan if (host, name) in empty else self._random.normal() for name in names]
        return Table(names, np.array([values]), {"status": ["ok"]})

    def _listen(self):
        for event in self.store.outbox.waiting("pager", 1_000):
            if event.id not in self._known and event.is_alert:
                self._known.add(event.id)
                self.told.append((round(self.clock.elapsed / 60), event.key, event.reason))
                self.last = event


@pytest.fixture
def site(tmp_path, monkeypatch):
    clock = Clock()
    monkeypatch.setattr(watch_module, "time", clock)
    monkeypatch.setattr("gseg_monitor.daemon.processing.partition.time", clock)
    with closing(Store(tmp_path / "state")) as store:
        yield Site(store, clock)


@pytest.mark.parametrize("restart", [False, True])
def test_a_stream_that_stops_is_one_alert_until_it_returns(site, restart):
    site.run(20, "abc")
    site.run(15, "ac")
    assert site.last.summary == "No rows from this stream for 10 min."
    if restart:
        site.restart()
    site.run(30, "ac")
    site.run(20, "abc")
    assert site.told == [(30, "b", "silent"), (66, "b", "recovered")]
    assert site.last.summary == "Recovered: rows are coming again after 46 min."


@pytest.mark.parametrize("restart", [False, True])
def test_columns_that_go_empty_together_are_one_alert(site, restart):
    gone = [("a", "cpu"), ("a", "disk")]
    site.run(20, "ab")
    site.run(15, "ab", gone)
    assert site.last.summary == "No values of cpu, disk for 10 min."
    if restart:
        site.restart()
    site.run(20, "ab", gone)
    site.run(5, "ab", gone[:1])
    site.run(20, "ab")
    assert site.told == [(31, "a", "silent"), (61, "a", "recovered")]


def test_what_stops_while_the_daemon_is_down_is_missed_after_the_start(site):
    site.run(20, "ab")
    site.clock.elapsed += 600 * 60
    site.restart()
    site.run(30, "a", [("a", "load")])
    assert sorted(site.told) == [(631, "a", "silent"), (631, "b", "silent")]


def test_a_sparse_column_is_never_missed(site):
    for _ in range(5):
        site.run(1, "a")
        site.run(15, "a", [("a", "disk")])
    assert site.told == []


@pytest.mark.parametrize("problem", [None, "no broker answers"])
@pytest.mark.parametrize("restart", [False, True])
def test_an_outage_is_one_alert_though_streams_stop_and_return_apart(site, problem, restart):
    site.run(20, "abcd")
    site.run(2, "ab")
    site.run(30, problem=problem)
    assert (site.last.severity, (problem or "No rows") in site.last.summary) == ("critical", True)
    if restart:
        site.restart()
    site.run(30, problem=problem)
    site.run(4, "a")
    site.run(30, "abcd")
    assert site.told == [(32, None, "silent"), (83, None, "recovered")]


@pytest.mark.parametrize("has_partition", [False, True])
def test_a_source_that_never_gave_a_row_is_an_outage_until_it_does(site, has_partition):
    if not has_partition:
        site.pipeline.partitions.clear()
    site.run(40)
    assert (site.last.severity, site.last.summary) == (
        "critical",
        "No rows from the source for 10 min.",
    )
    site.run(2, "a")
    assert site.told == [(10, None, "silent"), (41, None, "recovered")]


def test_no_rows_are_no_news_while_other_daemons_may_have_them_or_the_past_is_read(site):
    site.pipeline.is_standby = True
    site.run(30)
    site.pipeline.is_standby, site.pipeline.source.health = False, Health(past_read=0.5)
    site.run(30)
    assert site.told == []


@pytest.mark.parametrize(("hosts", "key"), [("a", "b"), ("", None)], ids=["stream", "source"])
@pytest.mark.parametrize("returns", [False, True])
def test_planned_work_holds_a_silence_back_until_it_ends(site, hosts, key, returns):
    site.run(20, "ab")
    now = site.clock.time()
    site.watch._annotations.add(Annotation.create("planned", start=now, end=now + 1800, key=key))
    site.run(25, hosts)
    site.run(15, "ab" if returns else hosts)
    assert site.told == ([] if returns else [(50, key, "silent")])


def test_a_shorter_pause_is_no_news(site):
    site.run(20, "ab")
    site.run(8)
    site.run(4, "a")
    site.run(20, "ab")
    assert site.told == []


def test_an_outage_is_delivered_while_no_kafka_partition_is_owned(site):
    site.pipeline.partitions.clear()
    site.pipeline.is_standby = True
    site.run(15, problem="no broker answers")
    site.store.own("web", [])
    assert len(site.store.outbox.waiting("pager", 9)) == 1
    site.run(30)
    assert [reason for *_, reason in site.told] == ["silent", "recovered"]


def test_the_next_owner_of_a_partition_ends_its_silences(site, tmp_path):
    site.run(20, "ab")
    site.run(15, "a")
    place = Place("web", "")
    with closing(Store(tmp_path / "successor")) as store:
        store.adopt(place, "file", site.store.export(place, {}))
        successor = Site(store, site.clock)
        successor.run(1, "ab")
    assert (successor.last.incident, successor.last.ending) == (site.last.incident, "recovered")


def test_a_host_that_is_gone_for_good_is_given_up(site):
    site.restart(evict_after="1h")
    site.run(20, "ab")
    site.run(90, "a")
    site.restart(evict_after="1h")
    site.run(30, "a")
    assert site.told == [(30, "b", "silent"), (90, "b", "accepted")]


def test_what_only_the_sources_past_had_wakes_nobody(site):
    site.run(20, "ab", historical=True)
    site.run(20, "a", [("a", "disk")], historical=True)
    site.run(2, "a", [("a", "disk")])
    site.restart()
    site.run(30, "a", [("a", "disk")])
    assert site.told == []


def test_switching_it_off_ends_what_is_open_and_raises_nothing(site):
    site.run(20, "abc")
    site.run(15, "ac")
    site.restart(alert_on_silence=False)
    site.run(30, "a")
    site.run(30)
    assert site.told == [(30, "b", "silent"), (36, "b", "accepted")]
