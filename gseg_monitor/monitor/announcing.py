"""The events that tell of an incident."""

import math
from dataclasses import replace
from hashlib import blake2b

from gseg_monitor.monitor.changes import Change
from gseg_monitor.monitor.events import Event, Severity
from gseg_monitor.monitor.explanation import what_moved
from gseg_monitor.monitor.rows import Rows
from gseg_monitor.monitor.signals import Signal
from gseg_monitor.monitor.summary import summarise


def opening_event(
    rows: Rows, name: str, key: str | None, signal: Signal, change: Change, severity: Severity
) -> Event:
    detected = rows.detector.rows - 1
    usual = rows.usual_moves(change.stop - change.start)[rows.first_column :]
    features = what_moved(
        rows.table(change.baseline, change.start), rows.table(change.start, change.stop), usual
    )
    began, now = rows.time(change.start), rows.time(detected)
    # The data are part of the id, since a stream that starts afresh counts its rows from 0 again.
    cells = [f"{value:.6g}" for value in rows.detector.values(detected, detected + 1)[0]]
    identity = ascii([name, key, detected, change.start, now, cells])
    incident = blake2b(identity.encode(), digest_size=10).hexdigest()
    log_rate = rows.detector.schedule.log_rate(signal.score)
    return Event(
        id=incident,
        incident=incident,
        monitor=name,
        key=key,
        kind="change" if signal.stop is None else "interval",
        severity=severity,
        detected_index=detected,
        change_index=change.start,
        end_index=signal.stop,
        region=change.region,
        score=round(signal.score, 4),
        threshold=round(signal.threshold, 4),
        p_value=float(f"{math.exp(log_rate):.4g}"),
        log10_p=round(log_rate / math.log(10), 4),
        features=features,
        summary=summarise(features, change.start, began, signal.stop),
        detected_time=now,
        change_time=began,
        end_time=None if signal.stop is None else rows.time(signal.stop),
    )


def closing_event(rows: Rows, opening: Event, end: int) -> Event:
    """It repeats the evidence and the features of the event that raised the alert."""
    detected = rows.detector.rows - 1
    return replace(
        opening,
        id=f"{opening.incident}-end",
        kind="interval",
        detected_index=detected,
        detected_time=rows.time(detected),
        end_index=end,
        end_time=rows.time(end),
        summary=summarise(opening.features, opening.change_index, opening.change_time, end),
    )
