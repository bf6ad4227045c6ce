"""Every kind of problem, provoked in a running daemon, and read in all four places."""

import html
import logging
import sqlite3
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest
import yaml

from gseg_monitor.daemon import supervisor as supervisor_module
from gseg_monitor.daemon.configuration.loading import load_config
from gseg_monitor.daemon.health import finder
from gseg_monitor.daemon.health import log as log_module
from gseg_monitor.daemon.health.log import BEGINNINGS_AN_HOUR, ProblemLog
from gseg_monitor.daemon.health.problem import PROBLEM_KINDS, Problem
from gseg_monitor.daemon.processing import runner as runner_module
from gseg_monitor.daemon.state import outbox
from gseg_monitor.daemon.state.records import Place, Routed
from gseg_monitor.daemon.supervisor import Supervisor
from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import Batch, Fault, Health, QueryNotice
from gseg_monitor.tables.records.rejections import Rejection
from tests.daemon.scenarios import event, file_monitor, table
from tests.daemon.test_runner import ScriptedSource
from tests.sinks.rig import Clock
from tests.support.daemon import sample_total
from tests.support.ports import free_port
from tests.support.programs import http_get
from tests.support.receiver import Receiver, Reply
from tests.support.waiting import wait_until

ROWS = table(300)
EMPTY = replace(ROWS, values=np.full_like(ROWS.values, np.nan), times=ROWS.times + 300)
MARKUP = "<b>x</b>"


class Site:
    """A healthy daemon in this process, with the streams a and b of a scripted source."""

    def __init__(self, stack, folder, monkeypatch):
        self.patch, self.source = monkeypatch.setattr, ScriptedSource()
        self.patch(runner_module, "build_source", lambda _: self.source)
        self.patch(supervisor_module, "configure_logging", lambda *_: None)
        self.receiver = stack.enter_context(Receiver())
        self.path, self.address = folder / "gseg.yaml", f"127.0.0.1:{free_port()}"
        config = {"listen": self.address, "checkpoint_every": "10ms"}
        config["monitors"] = [file_monitor(max_keys=2)]
        config["sinks"] = [{"type": "webhook", "name": "pager", "url": self.receiver.url}]
        self.path.write_text(yaml.safe_dump(config))
        self.supervisor = Supervisor(load_config(self.path), lambda: None)
        stack.enter_context(closing(self.supervisor))
        self.view = self.supervisor._view
        self.store = self.view.services.store
        self._batches = 0
        self.feed(a=ROWS, b=ROWS)

    def feed(self, rejected=(), **tables):
        self._batches += 1
        self.source.feed(Batch(list(tables.items()), {"batch": self._batches}, rejected))

    def report(self, *problem, **more):
        self.source.health = Health(*problem, **more)

    def stream(self, key):
        return self.view.runners[0].streams_of(key)[0]

    def age(self, *keys):
        for key in keys:
            self.stream(key).last_row_at -= 3600

    def deliver(self, status, events=1):
        self.receiver.respond = lambda _: Reply(status, "no")
        with self.store.database.transaction() as connection:
            for number in range(events):
                routed = Routed(event(number, f"incident-{number}"), ["pager"])
                self.store.outbox.add(connection, Place("web", ""), routed, time.time())
        self.view.services.dispatcher.wake()

    def get(self, path):
        return http_get(f"http://{self.address}{path}")


def fill_the_disk(site):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    site.patch(site.store.history, "add", fail)
    site.source.items.put(Batch([("a", table(300, steps=[0]))], {"batch": 9}))
    site.patch(site.supervisor, "close", site.supervisor._parts.close)


def overflow_the_queue(site):
    site.patch(outbox, "MAX_WAITING", 2)
    site.deliver(503, events=5)
    site.store.prune(0, 1_000)


def spoil_the_configuration(site):
    site.path.write_text(site.path.read_text() + "monitrs: 1\n")
    site.supervisor.reload(site.path)


BAD = [Rejection("bad_time", "line 7", MARKUP)] * 10
STALE = QueryNotice("cpu", "stale", "has no fresh scrape")
CASES = [
    # The kind, what provokes it, words of its cause, and a gauge that falls to 0.
    ("monitor_stuck", lambda s: s.patch(runner_module, "_STUCK_AFTER", -1), "is stuck", None),
    ("monitor_stopped", lambda s: s.source.items.put(InputError(MARKUP)), MARKUP, "monitor_up"),
    ("state_unwritable", fill_the_disk, "paused", "state_up"),
    ("source_down", lambda s: s.report(MARKUP, remedy="Plug it in."), MARKUP, "source_up"),
    ("all_rejected", lambda s: s.feed(BAD), f"line 7: {MARKUP}", None),
    ("no_values", lambda s: s.feed(a=EMPTY, b=EMPTY), "streams 'a', 'b'", None),
    ("state_removed", lambda s: s.store.database.path.unlink(), "removed", "state_up"),
    ("sink_failing", lambda s: s.deliver(503), "HTTP 503", "sink_up"),
    ("events_refused", lambda s: s.deliver(400), "undelivered (1)", "sink_up"),
    ("events_dropped", overflow_the_queue, "dropped (3)", None),
    ("reload_refused", spoil_the_configuration, "monitrs", "config_last_reload_successful"),
    ("no_rows", lambda s: s.age("a", "b"), "over 10 min", None),
    ("behind", lambda s: s.report(lag_seconds=7200), "120 min behind", None),
    ("source_warning", lambda s: s.report(warnings=[Fault(MARKUP, "Mend it.")]), MARKUP, None),
    ("source_warning", lambda s: s.report(notices=[STALE]), "query 'cpu'", None),
    ("records_lost", lambda s: s.report(lost_records=100), "100 so far", None),
    ("key_limit", lambda s: s.feed(a=ROWS, c=ROWS), "max_keys", None),
    ("streams_failed", lambda s: setattr(s.stream("b"), "failure", OSError()), "stream 'b'", None),
    ("streams_empty", lambda s: s.feed(b=EMPTY), "stream 'b'", None),
    ("streams_silent", lambda s: s.age("b"), "stream 'b'", None),
]
UNREADY = {kind for kind, *_ in CASES[:6]}


@pytest.fixture
def site(tmp_path, monkeypatch):
    with ExitStack() as stack:
        yield Site(stack, tmp_path, monkeypatch)


@pytest.fixture
def logged(caplog, monkeypatch):
    """Other tests may have configured the daemon's logging."""
    logger = logging.Logger("problems")
    logger.addHandler(caplog.handler)
    monkeypatch.setattr(log_module, "_log", logger)
    return lambda: [each.getMessage() for each in caplog.records if each.name == "problems"]


def test_every_kind_has_a_case():
    assert {kind for kind, *_ in CASES} == set(PROBLEM_KINDS) - {"starting", "stopping"}


@pytest.mark.parametrize(("kind", "provoke", "words", "gauge"), CASES, ids=[c[0] for c in CASES])
def test_a_problem_shows_in_all_four_places(site, logged, kind, provoke, words, gauge):
    assert site.get("/readyz").text == "ok\n"
    assert "<h1>All quiet</h1>" in site.get("/").text
    healthy = site.get("/metrics").text
    assert sample_total(healthy, "gseg_problems") is None

    provoke(site)
    (problem,) = wait_until(lambda: [p for p in site.view.status().problems if p.kind == kind])
    assert words in problem.cause and problem.remedy

    page = site.get("/").text
    assert "All quiet" not in page and MARKUP not in page
    assert problem.cause in html.unescape(page) and problem.remedy in html.unescape(page)

    probe = site.get("/readyz")
    assert probe.status_code == (503 if kind in UNREADY else 200)
    assert words in probe.text and problem.remedy in probe.text
    assert site.get("/healthz").status_code == (503 if kind == "monitor_stuck" else 200)

    metrics = site.get("/metrics").text
    assert sample_total(metrics, "gseg_problems", kind=kind) == 1
    assert sample_total(metrics, "gseg_ready") == (kind not in UNREADY)
    if gauge:
        assert [sample_total(each, f"gseg_{gauge}") for each in (healthy, metrics)] == [1, 0]

    wait_until(lambda: site.supervisor.do_what_is_due() or str(problem) in logged())
    assert logged().count(str(problem)) == 1


def test_a_problem_leaves_all_four_when_it_is_mended(site, logged):
    site.feed(a=EMPTY, b=EMPTY)
    wait_until(lambda: site.supervisor.do_what_is_due() or logged())
    site.feed(a=ROWS, b=ROWS)
    wait_until(lambda: site.supervisor.do_what_is_due() or "no longer so" in logged()[-1])
    assert site.get("/readyz").text == "ok\n"
    assert "needs attention" not in site.get("/").text
    assert sample_total(site.get("/metrics").text, "gseg_problems") is None


def test_waiting_to_start_is_unready_but_no_fault(site):
    site.report("joining the group", is_starting=True)
    assert site.get("/readyz").status_code == 503
    assert [problem.is_fault for problem in site.view.status().problems] == [False]


def test_a_loss_leaves_the_list_in_time_and_returns_with_the_next(site, monkeypatch):
    monkeypatch.setattr(finder, "time", clock := Clock())
    site.report(lost_records=5)
    assert site.view.status().problems
    clock.elapsed += finder.LOSS_SHOWN_FOR
    assert not site.view.status().problems
    site.report(lost_records=6)
    assert site.view.status().problems


def test_a_source_that_never_gave_a_row_is_a_problem_unless_others_may_have_them(site):
    status = site.view.status()

    def kinds(**more):
        monitor = replace(status.monitors[0], streams=(), **more)
        return [p.kind for p in finder.ProblemFinder().find(replace(status, monitors=[monitor]))]

    assert kinds(running_for=599) == kinds(running_for=600, is_standby=True) == []
    assert kinds(running_for=600) == ["no_rows"]


def test_neither_a_growing_count_nor_flapping_fills_the_log(logged, monkeypatch):
    monkeypatch.setattr(log_module, "time", clock := Clock())
    log = ProblemLog()
    for count in range(100):
        clock.elapsed += 10
        lost = Problem("records_lost", f"{count * 99:,} records were gone", "Hurry.", "web")
        log.update([lost, Problem("streams_silent", "stream 'a'", "Look.", "web")][: 1 + count % 2])
    assert len(logged()) == 1 + 2 * BEGINNINGS_AN_HOUR


def test_a_problem_that_is_only_hidden_is_not_logged_as_over(logged):
    log, down = ProblemLog(), Problem("source_down", "no broker", "Mend it.", "web")
    log.update([Problem("streams_silent", "stream 'a'", "Look.", "web")])
    log.update([down])
    log.update([Problem("stopping", "stopping", "")])
    assert logged()[1:] == [str(down)]
