"""Events as JSON and as words. Names come from users' data, so every line is made safe here."""

from datetime import datetime

import orjson

from gseg_monitor.common.durations import format_duration, seconds_between
from gseg_monitor.common.escapes import visible
from gseg_monitor.common.event_words import REASONS, outcome_words
from gseg_monitor.monitor.events import Event, Feature, Time
from gseg_monitor.sinks.context import leading_feature
from gseg_monitor.sinks.sink import Notice
from gseg_monitor.situations.onsets import evidence, first_onsets, seconds_or_row

NAME_BYTES = 120
_FEATURES_SHOWN = 5
_ASPECT_WORDS = {"spread": " spread", "relation": " correlation with "}


def event_json(notice: Notice, **more: str | None) -> bytes:
    """The event, and whatever its monitor's configuration adds."""
    context = notice.context
    added = {
        "labels": dict(context.labels),
        "runbook_url": context.runbook_url,
        "query_url": context.query_url(notice.event),
        "test": notice.test,
    }
    present = {name: value for name, value in added.items() if value}
    return orjson.dumps(notice.event.to_dict() | present | more)


def clip(text: str, limit: int) -> str:
    """At most `limit` bytes of UTF-8, which is within that limit however a service counts."""
    encoded = text.encode(errors="replace")
    if len(encoded) <= limit:
        return encoded.decode()
    return encoded[: limit - len("…".encode())].decode(errors="ignore") + "…"


def one_line(text: str, limit: int) -> str:
    """Line breaks and other controls are spelled out, so that a name cannot forge a line."""
    return clip(visible(text[: limit + 1]), limit)


def stream_name(event: Event) -> str:
    monitor = one_line(event.monitor, NAME_BYTES)
    return monitor if event.key is None else f"{monitor} / {one_line(event.key, NAME_BYTES)}"


def headline(event: Event, limit: int) -> str:
    return one_line(f"{stream_name(event)}: {event.summary}", limit)


def how_it_ended(notice: Notice) -> str | None:
    outcome = notice.outcome
    return outcome and outcome_words(outcome, notice.event.incident).capitalize()


def routing_labels(notice: Notice) -> dict[str, str]:
    """The leading feature, its direction and the monitor's labels."""
    labels = leading_feature(notice.event) | dict(notice.context.labels)
    return {name: one_line(value, NAME_BYTES) for name, value in labels.items()}


def likeliest_origin(notice: Notice) -> tuple[str, str] | None:
    """Its name and the evidence, where the situation has several streams."""
    events = [member.event for member in notice.members if member.event.origin_evidence]
    if not events:
        return None
    newest = max(events, key=lambda each: seconds_or_row(each.detected_time, each.detected_index))
    # An event counts only the streams that alerted before it, and a sink may not take them all.
    streams = first_onsets(member.event for member in notice.members)
    words = evidence(streams) if streams[0].name == newest.origin else None
    return (
        one_line(newest.origin or "", NAME_BYTES),
        one_line(words or newest.origin_evidence or "", 4 * NAME_BYTES),
    )


def details(notice: Notice) -> list[str]:
    """Short lines that say when, what moved, what came before and why it was reported."""
    event = notice.event
    lines = [_timing(event), *map(_move, event.features[:_FEATURES_SHOWN])]
    if event.deploy:
        lines.append(f"After deploy: {one_line(event.deploy, NAME_BYTES)}")
    if origin := likeliest_origin(notice):
        lines.append(f"Likeliest origin: {origin[1]}")
    if why := REASONS.get(event.reason or ""):
        lines.append(f"Why: {why}")
    return lines


def _timing(event: Event) -> str:
    began = f"Began at {_moment(event.change_time, event.change_index)}"
    if event.end_index is None:
        elapsed = _elapsed(event.change_time, event.detected_time)
        return f"{began}, {elapsed} before this event" if elapsed else began
    verb = "taken as normal" if event.ending == "accepted" else "ended"
    ended = f"{began}, {verb} at {_moment(event.end_time, event.end_index)}"
    elapsed = _elapsed(event.change_time, event.end_time)
    return f"{ended}, after {elapsed}" if elapsed else ended


def _elapsed(start: Time | None, end: Time | None) -> str | None:
    seconds = seconds_between(start, end)
    return format_duration(seconds) if seconds else None


def _moment(time: Time | None, index: int) -> str:
    if isinstance(time, str):
        return f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M:%S} UTC"
    return f"row {index:,}" if time is None else f"{time:.15g}"


def _move(feature: Feature) -> str:
    name = one_line(feature.name, NAME_BYTES)
    if feature.aspect == "presence":
        return f"{name}: no values"
    if feature.aspect == "frozen":
        return f"{name}: stuck at {_number(feature.after, 4)}"
    what = name + _ASPECT_WORDS.get(feature.aspect, "")
    what += one_line(feature.partner or "", NAME_BYTES)
    before, after = _told_apart(feature.before, feature.after)
    usual = " (usually {} to {})".format(*_told_apart(*feature.usual)) if feature.usual else ""
    return f"{what}: {before} → {after}{usual}"


def _told_apart(one: float, other: float) -> tuple[str, str]:
    """With enough digits: 1.00001 and 1.00004 must not both read 1."""
    pairs = [(_number(one, digits), _number(other, digits)) for digits in range(4, 13)]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def _number(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 and digits == 4 else f"{value:,.{digits}g}"
