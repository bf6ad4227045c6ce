"""What a snapshot holds of the stages that judge a stream. Any change to it needs a migration.

Graphs are not stored, but rebuilt from the window's points.
"""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.monitor.analysis import Analysis, quietly
from gseg_monitor.monitor.detectors.scan.detector import NEVER
from gseg_monitor.monitor.expectation.days import DAILY
from gseg_monitor.monitor.expectation.expectation import Acceptance, UnlearntRows
from gseg_monitor.monitor.snapshot.checks import (
    fill_record,
    read,
    read_array,
    record_fields,
    require,
)
from gseg_monitor.monitor.snapshot.codec import PageSource
from gseg_monitor.monitor.snapshot.stored_incidents import (
    incident_document,
    read_all,
    read_incidents,
)
from gseg_monitor.monitor.snapshot.stored_memory import load_memory, memory_document
from gseg_monitor.monitor.snapshot.stored_settings import SettingsDifference

_DERIVED_WINDOW_FIELDS = ("k", "hop", "seed", "start", "limits_size", "limits_valid")


def analysis_document(analysis: Analysis, pages: PageSource) -> dict[str, Any]:
    expectation, arrays = analysis.expectation, _fitted_arrays(analysis) | _window_arrays(analysis)
    return {
        "alert_level": analysis.alert_level,
        "window_start": analysis.detector.state.start,
        "last_break": analysis.fitter.last_break,
        "memory": memory_document(analysis.memory, expectation.calendar, pages),
        "fitted": {
            "window": record_fields(analysis.detector.state, without=_DERIVED_WINDOW_FIELDS),
            "window_due_at": analysis.fitter.due_at,
            "quiet_until": analysis.fitter.quiet_until,
            "memory_due_at": analysis.calibrator.due_at,
            **{name: a.astype("f4") if a.dtype == bool else a for name, a in arrays.items()},
        },
        "incidents": [incident_document(each) for each in analysis.reviewer.tracker.incidents],
        "last_ends": analysis.reviewer.tracker.last_ends,
        "faults": [asdict(each) for each in expectation.faults],
        "acceptances": [asdict(each) for each in expectation.acceptances],
    }


@quietly
def load_analysis(
    analysis: Analysis,
    stored: dict[str, Any],
    pages: dict[str, bytes],
    difference: SettingsDifference,
) -> None:
    """Fill a new analysis, whose rows have been loaded."""
    detector, expectation, fitted = analysis.detector, analysis.expectation, stored["fitted"]
    analysis.alert_level = read(stored, "alert_level", float)
    analysis.fitter.last_break = read(stored, "last_break", int)
    analysis.reviewer.tracker.incidents = read_incidents(stored["incidents"], analysis.rows)
    ends = read(stored, "last_ends", dict)
    analysis.reviewer.tracker.last_ends = {name: read(ends, name, int) for name in ends}
    expectation.faults = read_all(UnlearntRows, stored["faults"])
    expectation.acceptances = read_all(Acceptance, stored["acceptances"])
    start = read(stored, "window_start", int)
    require(0 <= start <= analysis.rows.count or start == NEVER, "the start of the window")
    if stored["memory"] is not None:
        load_memory(analysis.memory, expectation.calendar, stored["memory"], pages)
    if fitted is None:
        _fit_after_migration(analysis, has_memory=stored["memory"] is not None)
    else:
        _fill(_fitted_arrays(analysis), fitted)
        analysis.calibrator.due_at = read(fitted, "memory_due_at", int)
    if fitted is not None and difference != "graph":
        _fill(_window_arrays(analysis), fitted)
        fill_record(detector.state, fitted["window"], without=_DERIVED_WINDOW_FIELDS)
        detector.state.start, analysis.fitter.due_at = start, read(fitted, "window_due_at", int)
        analysis.fitter.quiet_until = read(fitted, "quiet_until", int)
        detector.relink(new_residuals=False)
    elif start != NEVER:
        detector.end_warm_up()
        detector.state.start = max(detector.state.start, start)
        analysis.refit_scan()
    if difference != "none":
        analysis.recalibrate()
    analysis.steer()


def _fit_after_migration(analysis: Analysis, *, has_memory: bool) -> None:
    """Older versions knew no expected range, so their incidents are tied to it here."""
    rows, tracker, expectation = analysis.rows, analysis.reviewer.tracker, analysis.expectation
    excursions = [e for each in tracker.incidents for e in (*each.live, *each.accepted)]
    for each in excursions:
        each.start_moment = rows.moment(each.start)
    for incident in tracker.incidents:
        if incident.event and incident.is_alert:
            analysis.knowledge.note_incident(
                incident.event.incident, rows.moment(incident.event.change_index)
            )
        for each in incident.accepted:
            if each.has_moved:
                when = each.start, each.day, each.accept_at
                expectation.acceptances.append(
                    Acceptance(each.name, *when, each.before, each.after, 1.0)
                )
    analysis.reviewer.acceptor.note_faults()
    if has_memory:
        analysis.calibrator.relearn()
    else:
        analysis.recall()
    for each in excursions:
        if (place := rows.place_of(each.name)) is not None and each.has_moved:
            began = np.array([each.start_moment if rows.has_dates else math.nan])
            each.centre_before = float(expectation.as_today(began)[DAILY, 0, place])
            factor = float(rows.unit_factors[place])
            each.before, each.rise, each.fall = (
                each.before / factor,
                each.rise / factor,
                each.fall / factor,
            )


def _fill(arrays: dict[str, NDArray[Any]], stored: dict[str, Any]) -> None:
    for name, array in arrays.items():
        array[:] = read_array(stored, name, array.shape)


def _window_arrays(analysis: Analysis) -> dict[str, NDArray[Any]]:
    window = analysis.detector.window
    return {
        "terms": window.forecast.terms,
        "forecast": window.forecast.memory,
        "points": window.space.points,
        "whitening": window.space.whitening,
        "skews": window.scanner.skews,
    }


def _fitted_arrays(analysis: Analysis) -> dict[str, NDArray[Any]]:
    measures, days = analysis.memory.measures, analysis.expectation.calendar.days
    return {
        "shifts": measures.shifts.table,
        **measures.ratios._asdict(),
        "tally": measures.tally,
        "latest_slots": measures.latest_slots,
        "roles": days.roles,
        "usable": days.usable,
        "learnt": days.learnt,
        "real_sizes": analysis.calibrator.real_sizes,
    }
