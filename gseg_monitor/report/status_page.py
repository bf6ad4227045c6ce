"""The daemon's read-only pages."""

from html import escape

from gseg_monitor.report.overview import IncidentRecord, Overview


def overview_page(overview: Overview) -> str:
    items = "".join(f"<li>{escape(event.summary)}</li>" for event in overview.events)
    return f"<!doctype html><title>gseg-monitor</title><ul>{items}</ul>"


def incident_page(record: IncidentRecord) -> str:
    return f"<!doctype html><title>gseg-monitor</title><p>{escape(record.events[-1].summary)}"
