"""Messages through a Slack incoming webhook. Events that waited together share one message."""

import html
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import orjson
from pydantic import Field

from gseg_monitor.common.options import Duration, DurationOrZero, SecretUrl
from gseg_monitor.sinks.descriptor import DEFAULT_HOLD, Paging
from gseg_monitor.sinks.destinations.http import HttpDescriptor, HttpSink, without_credentials
from gseg_monitor.sinks.group_wording import group_headline, group_lines
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import clip, details, headline, how_it_ended, routing_labels

_BLOCK_LIMIT = 3000
_LINE_LIMIT = 400
_MESSAGE_LIMIT = 12_000  # Slack takes about 13,000 characters in all the blocks of a message.
_KEYS_LIMIT = 7_500
_ICONS = {"info": "🔵", "warning": "🟠", "critical": "🔴"}
_OUTCOME_ICONS = {"recovered": "✅", "accepted": "🟡", "expired": "❔"}

_Block = dict[str, Any]


class SlackDescriptor(HttpDescriptor):
    """Messages through a Slack incoming webhook."""

    type: Literal["slack"]
    """The kind of sink."""
    url: SecretUrl
    """The incoming webhook's URL."""
    group_wait: DurationOrZero = 0.0
    """How long to collect a situation's alerts into one message. By default, not at all."""
    hold: Duration = DEFAULT_HOLD
    """How long after its last event an incident stops keeping its group open."""
    per_minute: Annotated[float, Field(ge=0)] = 30
    """The most messages a minute, or 0 for no limit. Events that wait share a message."""
    burst: Annotated[int, Field(ge=1)] = 1
    """The messages that may go at once before `per_minute` applies."""

    @property
    def destination(self) -> str:
        return without_credentials(self.url)

    @property
    def paging(self) -> Paging:
        return Paging(self.hold, keeps_open=False, group_wait=self.group_wait)

    def build(self) -> Sink:
        return SlackSink(self)


class SlackSink(HttpSink):
    batch_size = 15

    def __init__(self, options: SlackDescriptor) -> None:
        super().__init__(options, options.url)

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        title = _title(notices[0])
        if len(notices) > 1:
            title = f"{len(notices)} events, the first: {title}"
        blocks = _blocks(notices, with_extras=True)
        if len(orjson.dumps(blocks)) > _MESSAGE_LIMIT:
            blocks = _blocks(notices, with_extras=False)
        message = {
            "text": _escaped(title, _LINE_LIMIT),
            "mrkdwn": False,
            "unfurl_links": False,
            "blocks": blocks,
        }
        self._http.request("POST", body=orjson.dumps(message), timeout=timeout)


def _title(notice: Notice) -> str:
    event, outcome = notice.event, notice.outcome
    several = len(notice.members) > 1
    if outcome:
        ending = "All ended" if several else how_it_ended(notice)
        state = f"{_OUTCOME_ICONS[outcome]} {ending} ({event.severity})"
    else:
        state = f"{_ICONS[event.severity]} {event.severity.capitalize()}"
        if several and notice.group and notice.group.is_update:
            state += ", update"
        elif not several and not event.opens_incident and event.reason in ("escalated", None):
            state += ", escalated" if event.severity == "critical" else ", update"
    about = group_headline(notice, _LINE_LIMIT // 2) if several else headline(event, 800)
    return f"{state} · {about}"


def _blocks(notices: Sequence[Notice], with_extras: bool) -> list[_Block]:
    if len(notices) == 1:
        return [*_in_full(notices[0]), _footer(notices[0], with_extras)]
    blocks = [{"type": "header", "text": _plain(f"{len(notices)} events", _LINE_LIMIT)}]
    for notice in notices:
        blocks += [_section(_title(notice), _LINE_LIMIT), _footer(notice, with_extras)]
    return blocks


def _in_full(notice: Notice) -> list[_Block]:
    event = notice.event
    if len(notice.members) == 1:
        return [_section("\n".join([_title(notice), *details(notice)]), _BLOCK_LIMIT)]
    states = {member.outcome for member in notice.members}
    room = min(_KEYS_LIMIT // len(states), _BLOCK_LIMIT)
    example = [f"For example, {headline(event, 800)}", *details(notice)]
    return [
        _section(_title(notice), _LINE_LIMIT),
        *(_section(line, room) for line in group_lines(notice, room)),
        _section("\n".join(example), _BLOCK_LIMIT),
    ]


def _footer(notice: Notice, with_extras: bool) -> _Block:
    """The link to the incident; and as extras the other links, and the labels."""
    incident = f"Incident {_escaped(notice.event.incident, _LINE_LIMIT)}"
    texts = [_link(notice.link, f"{incident}: see it, or mark it") if notice.link else incident]
    if with_extras:
        texts += [_link(url, text) for text, url in notice.context.links(notice.event).items()]
    elements = [
        {"type": "mrkdwn", "text": text, "verbatim": True}
        for text in texts
        if len(text) <= _BLOCK_LIMIT
    ]
    if with_extras and (labels := routing_labels(notice)):
        pairs = " ".join(f"{name}={value}" for name, value in labels.items())
        elements.append(_plain(pairs, _BLOCK_LIMIT))
    return {"type": "context", "elements": elements}


def _link(url: str, caption: str) -> str:
    return f"<{html.escape(url, quote=False).replace('|', '%7C')}|{caption}>"


def _section(text: str, limit: int) -> _Block:
    return {"type": "section", "text": _plain(text, limit)}


def _plain(text: str, limit: int) -> dict[str, Any]:
    """Markup has no escape for `*`, `_` or `@here`, so users' text never goes into markup."""
    return {"type": "plain_text", "text": _escaped(text, limit), "emoji": False}


def _escaped(text: str, limit: int) -> str:
    return re.sub(r"&\w*…$", "…", clip(html.escape(text, quote=False), limit))
