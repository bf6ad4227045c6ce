"""What each kind of annotation does to a stream's events."""

import numpy as np
import pytest

import gseg_monitor as gm
from gseg_monitor.monitor.constants import MISSED_FACTOR
from gseg_monitor.tables.table import VERSION, Table
from tests.support.streams import RARELY, noise
from tests.support.telemetry import DAY, MONDAY, check_events

ROWS_A_DAY, AT = 1_440, 3_000
LATER = AT + 600


def time_of(row):
    return MONDAY + 60.0 * row


class Service:
    """A row a minute. A test changes the columns, and runs on to the rows at which it annotates."""

    def __init__(self, seed, days=5):
        self.values = [1_000, 80] + noise(days * ROWS_A_DAY, 2, seed) * [20, 2]
        self.traffic, self.latency = self.values.T
        self.monitor, self.versions = gm.Monitor(false_alarm_every=RARELY), None

    def events_until(self, stop):
        rows = np.arange(self.monitor.status.rows, stop)
        versions = {VERSION: [self.versions(row) for row in rows]} if self.versions else {}
        table = Table(("traffic", "latency"), self.values[rows], versions, times=time_of(rows))
        check_events(events := self.monitor.update_many(table))
        return events

    def alerts_until(self, stop):
        return [event for event in self.events_until(stop) if event.is_alert]

    def deploy(self):
        return self.monitor.annotate("deploy", start=time_of(AT), text="v2")

    def plan(self, start=AT, stop=AT + 60, **fields):
        return self.monitor.annotate("planned", start=time_of(start), end=time_of(stop), **fields)

    def mark_a_bump_useless(self):
        self.latency[AT : AT + 20] += 20
        incident = self.alerts_until(AT + 100)[0].incident
        return self.monitor.annotate("useless", incident=incident)


@pytest.fixture(params=range(2))
def service(request):
    return Service(request.param)


def test_a_warm_up_is_muted_and_says_by_what(service):
    service.latency[AT : AT + 6] += 60
    deploy, events = service.deploy(), service.events_until(LATER)
    assert not any(event.is_alert for event in events)
    assert (events[0].reason, events[0].annotation) == ("warm_up", deploy.id)


def test_a_release_that_takes_traffic_to_zero_pages_at_once(service):
    service.traffic[AT:] = 0
    service.deploy()
    [alert] = service.alerts_until(AT + 6)
    assert (alert.severity, alert.deploy) == ("critical", "v2")


@pytest.mark.parametrize("by_version", [False, True])
def test_what_stays_worse_names_the_deploy_and_lasts_until_it_is_rolled_back(service, by_version):
    service.latency[AT : AT + 6] += 60
    service.latency[AT:LATER] += 12
    if by_version:
        service.versions = lambda row: "v2" if AT <= row < LATER else "v1"
    else:
        service.deploy()
    assert not service.alerts_until(AT + 10)
    [alert] = service.alerts_until(LATER)
    assert alert.deploy == "v2"
    assert alert.detected_index < AT + 30
    assert service.monitor.deploys == ((time_of(AT), "v2"),)
    [ending] = service.alerts_until(LATER + 60)
    assert (ending.incident, ending.ending) == (alert.incident, "recovered")


@pytest.mark.parametrize("rows", [6, 300])
def test_an_open_alert_is_worse_after_a_deploy_only_if_that_outlasts_the_warm_up(service, rows):
    service.latency[AT - 200 :] += 15
    service.latency[AT : AT + rows] += 60
    [opening] = service.alerts_until(AT)
    service.deploy()
    assert not service.alerts_until(AT + 10)
    later = [(each.incident, each.reason) for each in service.alerts_until(AT + 100)]
    assert later == [(opening.incident, "escalated")] * (rows > 10)


def test_planned_work_neither_alerts_nor_is_learnt(service):
    for day in range(5):
        service.latency[day * ROWS_A_DAY + 600 :][:60] += 40
    work = service.plan(600, 660, repeat="daily", until=MONDAY + 4 * DAY)
    events = service.events_until(4 * ROWS_A_DAY + 600)
    assert not any(event.is_alert for event in events)
    assert {(e.reason, e.annotation) for e in events if e.opens_incident} == {("planned", work.id)}
    assert (
        service.monitor.expected_at(np.array([time_of(4 * ROWS_A_DAY + 630)]))["latency"].max() < 95
    )
    assert service.alerts_until(4 * ROWS_A_DAY + 610)


def test_what_is_still_wrong_after_planned_work_alerts(service):
    service.latency[AT + 10 :] += 40
    service.plan()
    assert not service.alerts_until(AT + 60)
    assert service.alerts_until(AT + 75)


def test_work_that_is_planned_afterwards_ends_its_alert_and_is_unlearnt(service):
    service.latency[AT : AT + 60] += 40
    [alert] = service.alerts_until(AT + 30)
    work = service.plan()
    [ending] = service.alerts_until(LATER)
    assert (ending.incident, ending.annotation) == (alert.incident, work.id)
    assert service.monitor.expected()["latency"][2] < 95


def test_planned_work_recurs_by_the_clock_of_its_time_zone(service):
    local = {"start": "2023-07-02T03:00", "end": "2023-07-02T04:00", "timezone": "Europe/Berlin"}
    service.monitor.annotate("planned", repeat="daily", **local)
    service.latency[2 * ROWS_A_DAY + 120 :][:60] += 40  # In winter, that is two o'clock in UTC.
    events = service.events_until(LATER)
    assert (events[0].reason, any(event.is_alert for event in events)) == ("planned", False)


@pytest.mark.parametrize("annotate", [Service.deploy, Service.plan])
def test_what_is_withdrawn_mutes_nothing(service, annotate):
    service.latency[AT : AT + 6] += 60
    annotation = annotate(service)
    assert annotate(service) == annotation
    assert service.monitor.annotations == (annotation,)
    service.events_until(AT - 100)
    assert service.monitor.withdraw(annotation.id)
    assert not service.monitor.withdraw(annotation)
    assert service.monitor.annotations == ()
    assert service.alerts_until(AT + 6)[0].deploy is None


def test_an_annotation_for_another_stream_has_no_effect(service):
    service.latency[AT : AT + 30] += 40
    service.plan(key="another")
    service.monitor.annotate("useless", incident="unknown")
    assert service.alerts_until(AT + 10)


def test_useless_ends_the_incident_and_withdrawing_it_alerts_again(service):
    service.latency[AT:] += 20
    [alert] = service.alerts_until(AT + 50)
    mark = service.monitor.annotate("useless", incident=alert.incident)
    [ending] = service.alerts_until(AT + 51)
    assert (ending.incident, ending.kind, ending.annotation) == (
        alert.incident,
        "interval",
        mark.id,
    )
    assert not service.alerts_until(AT + 200)
    service.monitor.withdraw(mark)
    assert service.alerts_until(AT + 215)[0].kind == "change"


def test_useless_mutes_its_like_until_it_is_withdrawn(service):
    mark = service.mark_a_bump_useless()
    service.latency[LATER : LATER + 20] += 20
    service.latency[LATER + 600 : LATER + 620] += 20
    events = service.events_until(LATER + 100)
    assert not any(event.is_alert for event in events)
    assert (events[0].reason, events[0].annotation) == ("useless", mark.id)
    service.monitor.withdraw(mark)
    assert service.alerts_until(LATER + 615)


@pytest.mark.parametrize(
    ("column", "size", "rows"),
    [("latency", 80, 20), ("latency", 20, 150), ("latency", -20, 20), ("traffic", 200, 20)],
)
def test_useless_hides_nothing_larger_longer_or_elsewhere(service, column, size, rows):
    service.mark_a_bump_useless()
    getattr(service, column)[LATER : LATER + rows] += size
    assert service.alerts_until(LATER + rows)[0].features[0].name == column


@pytest.mark.parametrize("confirmed", [False, True])
def test_the_like_of_a_real_incident_alerts_where_it_would_have_become_routine(service, confirmed):
    starts = range(1_000, 7_000, 500)
    for start in starts:
        service.latency[start : start + 20] += 20
    first = service.alerts_until(1_100)[0]
    if confirmed:
        service.monitor.annotate("incident", incident=first.incident)
    service.events_until(starts[-1])
    assert bool(service.alerts_until(starts[-1] + 20)) == confirmed


def having_watched_noise():
    monitor = gm.Monitor(false_alarm_every=RARELY)
    monitor.update_many(Table(("traffic", "latency"), noise(3_000, 2)))
    return monitor


def test_a_missed_incident_lowers_the_threshold_until_it_is_withdrawn():
    monitor = having_watched_noise()

    def threshold_after_a_row():
        monitor.update({"traffic": 0.1 * monitor.status.rows % 1, "latency": 0.0})
        return monitor._stages.analysis.memory.state.shift_threshold

    mark = monitor.annotate("incident", start=2_000, end=2_020)
    lowered = threshold_after_a_row()
    monitor.withdraw(mark)
    assert lowered == pytest.approx(MISSED_FACTOR * threshold_after_a_row(), rel=0.02)


def test_streams_that_share_a_budget_raise_their_share_of_false_alarms():
    def incidents(streams):
        monitor = gm.Monitor(false_alarm_every=300)
        monitor.share_false_alarms(streams)
        monitor = gm.Monitor.restore(monitor.snapshot(), false_alarm_every=300)
        assert monitor.false_alarm_sharers == streams
        return len({event.incident for event in monitor.update_many(noise(15_000, 2))})

    assert incidents(20) <= 6 < 20 <= incidents(1)
    with pytest.raises(gm.InputError, match="streams"):
        gm.Monitor().share_false_alarms(0)
