"""The generated fleet, beside the cascade that was put into it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from gseg_monitor.cli.demos.example import Example
from gseg_monitor.cli.demos.fleet_generator import (
    CALLERS,
    CASCADE_LASTS,
    HEADER,
    MINUTE,
    ORIGIN,
    SERVICES,
    Story,
    fleet_lines,
)
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.wording import counted, epoch_time

_START, _CASCADE, _STOP = (
    datetime(2025, 3, day, hour, minute, tzinfo=UTC).timestamp()
    for day, hour, minute in ((3, 6, 0), (6, 14, 5), (6, 18, 0))
)
_EARLY = 3 * MINUTE
"""An event may place a change's start so much too early."""
_ABOUT = (
    f"Three days of {len(SERVICES)} services, a row a minute each. The data are generated: at "
    f"14:05 on the last day the database slows down, and {len(CALLERS)} of the services wait for "
    "it. The monitor is not told which service calls which.",
)


def fleet_example(folder: Path, seed: int = 0) -> Example:
    """Writes its file into `folder`."""
    file = folder / "fleet.csv"
    lines = fleet_lines(Story([_CASCADE]), _START, _STOP, seed)
    file.write_text(HEADER + "".join(lines), encoding="utf-8")
    return Example(
        title="A generated fleet: one page for a cascade",
        about=_ABOUT,
        file=file,
        flags=(
            "--name",
            "shop",
            "--key",
            "service",
            "--ignore",
            "version",
            "--false-alarm-every",
            "1y",
        ),
        labels=(),
        label=lambda event: "cascade" if _is_in_cascade(event) else "",
        verdict=_verdict,
    )


def _is_in_cascade(event: Event) -> bool:
    began = epoch_time(event.change_time) or 0
    return event.key in (ORIGIN, *CALLERS) and _CASCADE - _EARLY <= began < _CASCADE + CASCADE_LASTS


def _verdict(events: Sequence[Event]) -> str:
    alerts = [event for event in events if event.is_alert]
    cascade = [event for event in alerts if _is_in_cascade(event)]
    pages = {event.situation for event in cascade}
    others = {event.situation for event in alerts} - pages
    newest = max(reversed(cascade), key=lambda event: str(event.detected_time), default=None)
    return (
        f"{len({event.key for event in cascade})} of the {len(CALLERS) + 1} slow services alerted, "
        f"in {counted(len(pages), 'page')}. "
        + (f"The likeliest origin is {newest.origin}. " if newest else "")
        + (
            f"{counted(len(others), 'other page')} matched no fault."
            if others
            else "No other pages."
        )
    )
