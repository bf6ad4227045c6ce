"""`replay`: a file through the daemon's own streams."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict

from gseg_monitor.cli.compiling_ahead import compiling_ahead
from gseg_monitor.cli.event_listing import by_time, event_listing, list_event
from gseg_monitor.cli.flags import given, given_fields
from gseg_monitor.cli.progress import commentary
from gseg_monitor.cli.reading import Reading
from gseg_monitor.cli.report_file import require_writable, write_report
from gseg_monitor.cli.terminal import note, say, say_json
from gseg_monitor.daemon.configuration.annotation_file import read_annotations
from gseg_monitor.daemon.processing.streams import Streams
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import SEVERITIES, Event
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.report.content import Report
from gseg_monitor.report.findings import IncidentTally
from gseg_monitor.report.recording import MOST_INCIDENTS, Recording
from gseg_monitor.report.wording import counted, learnt, scope
from gseg_monitor.situations.situations import Situations


def command(arguments: Namespace) -> int:
    require_writable(arguments.report, arguments.file)
    replay, listing = Replay(arguments), event_listing()
    for event in replay.events():
        if arguments.json:
            say_json(event.to_dict())
        elif event.is_alert or arguments.all:
            list_event(listing, event)
    hint = (
        " --all lists the routine ones."
        if replay.incidents["info"] and not (arguments.json or arguments.all)
        else ""
    )
    is_result = replay.watched or replay.incidents.total()
    (say if is_result and not arguments.json else note)(replay.verdict() + hint)
    if arguments.report:
        write_report(arguments.report, replay.report())
    return 1 if replay.streams.counts.failed_streams else 0


class Replay:
    def __init__(self, arguments: Namespace) -> None:
        self._settings = Settings(**given_fields(arguments, Settings))
        self._reading = Reading(arguments)
        self._strict = arguments.strict
        self.incidents = IncidentTally()
        if getattr(arguments, "max_keys", None) == 0:
            raise InputError("--max-keys must be at least 1")
        counters, limit = self._reading.columns.counters, given(arguments, ["max_keys"])
        self._name, self._shares = arguments.name, arguments.false_alarms_per == "monitor"
        self._recording = Recording(self._settings.window, counters) if arguments.report else None
        self._alerts: list[Event] = []
        self.streams = Streams(
            self._name,
            self._settings,
            counters,
            share_false_alarms=self._shares,
            recording=self._recording,
            **limit,
        )
        self._annotations = read_annotations(arguments.annotations) if arguments.annotations else ()
        self.streams.annotate(self._annotations, replaying=True)

    def events(self) -> Iterator[Event]:
        situations = Situations()
        with commentary(), compiling_ahead():
            for rows in self._reading.batches():
                events: list[Event] = []
                for key, table, trace in self.streams.trace(rows.tables):
                    if self._recording:
                        self._recording.add(key, table, trace)
                    events += trace.events
                for event in situations.assign(by_time(events)):
                    self.incidents.count(event)
                    if self._recording and event.is_alert:
                        self._alerts.append(event)
                    yield event
                if self._strict and self.streams.counts.rejected:
                    raise InputError("the rows of a stream were skipped, and --strict is set")
        self._note_gaps()

    @property
    def watched(self) -> int:
        """How many streams got past their warm-up."""
        return sum(not stream.detector.warming_up for stream in self.streams.statuses())

    def verdict(self) -> str:
        statuses = self.streams.statuses()
        if statuses and not (self.watched or self.incidents.total()):
            longest = max((stream.detector for stream in statuses), key=lambda status: status.rows)
            subject = "The file" if len(statuses) == 1 else "Even the longest stream"
            return (
                f"{subject} has {counted(longest.rows, 'row')}, too few for the monitor's warm-up "
                f"of {longest.warm_up_rows:,}, so only a gross fault could alert. "
                "Use `gseg-monitor scan`, which needs no warm-up."
            )
        incidents = self.incidents
        alerts = incidents["critical"] + incidents["warning"]
        found = counted(alerts, "alert") if alerts else "No alerts"
        if incidents["info"]:
            found += f" and {counted(incidents['info'], 'routine change')}"
        where = scope(self.streams.counts.rows, len(statuses))
        return f"{found if incidents.total() else 'No change'} in {where}.{self._chance()}"

    def _chance(self) -> str:
        """In a long file, the promised rate of false alarms can explain most of the alerts."""
        every = self._settings.false_alarm_every
        if isinstance(every, str) or not self.incidents.total():
            return ""
        tested = sum(
            max(s.detector.rows - s.detector.warm_up_rows, 0) for s in self.streams.statuses()
        )
        if self._shares:
            tested //= len(self.streams.live)
        if tested < 3 * every:
            return ""
        return f" At --false-alarm-every {every}, chance alone gives about {tested / every:,.0f}."

    def report(self) -> Report:
        assert self._recording
        envelopes, findings = self._recording.finish(self._alerts)
        incidents, notes = self.incidents, self._reading.notes
        if incidents.total() > MOST_INCIDENTS:
            notes = [*notes, f"Only the {MOST_INCIDENTS} most important incidents are shown."]
        return Report(
            command="replay",
            title=self._reading.title,
            verdict=self.verdict(),
            counts=[(incidents[severity], severity, severity) for severity in SEVERITIES[::-1]],
            envelopes=envelopes,
            findings=findings,
            settings=asdict(self._settings),
            notes=notes,
            learnt={each.key: learnt(each.detector) for each in self.streams.statuses()},
            annotations={
                key: self._recording.annotations(
                    key, (each for each in self._annotations if each.covers(self._name, key))
                )
                for key in envelopes
            },
        )

    def _note_gaps(self) -> None:
        """Say what was read but not tested, or not in the order of its times."""
        counts, streams = self.streams.counts, len(self.streams.live)
        if skipped := counts.rejected.total():
            self._reading.note(f"Skipped {counted(skipped, 'row')} of refused or failed streams.")
        if others := sum(each.monitor not in (None, self._name) for each in self._annotations):
            self._reading.note(
                f"Left out {counted(others, 'annotation')} for another monitor than "
                f"{self._name!r}; --name sets that."
            )
        if counts.late_times:
            self._reading.note(
                f"Time runs backwards at {counted(counts.late_times, 'row')}; "
                "rows were taken in the order of the file."
            )
        if 0 < self.watched < streams:
            self._reading.note(
                f"{streams - self.watched:,} of {streams:,} streams ended within the warm-up and "
                "were watched for gross faults only; `gseg-monitor scan` needs no warm-up."
            )
