"""One Grafana annotation for each incident: a line at first, and a region once it has ended.

Grafana drops no duplicates, and a crash can come between its answer and any record of it. So
each annotation is tagged with its incident, and is looked for before it is made.
"""

import html
import time
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

import orjson
from pydantic import Field

from gseg_monitor.common.failures import Refused
from gseg_monitor.common.options import Name, SecretUrl
from gseg_monitor.monitor.events import Time
from gseg_monitor.sinks.destinations.http import HttpDescriptor, HttpSink, without_credentials
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import details, headline, how_it_ended, one_line, routing_labels

_PATH = "/api/annotations"
_TEXT_LIMIT = 1024
_TAG_LIMIT = 80  # Grafana stores 100 characters of a tag's name, and as many of its value.
_ALL_TAGS_LIMIT = 500
_IDS_KEPT = 10_000


class GrafanaDescriptor(HttpDescriptor):
    """An annotation for each incident."""

    notifies: ClassVar[bool] = False

    type: Literal["grafana"]
    """The kind of sink."""
    url: SecretUrl
    """Grafana's address, without `/api`."""
    dashboard_uid: Name | None = None
    """The one dashboard to annotate. By default, annotations belong to the organisation."""
    tags: list[Annotated[str, Field(min_length=1, max_length=40)]] = Field([], max_length=4)
    """More tags for every annotation."""
    per_minute: Annotated[float, Field(ge=0)] = 600
    """The most events a minute, or 0 for no limit. The rest wait in the queue."""

    @property
    def destination(self) -> str:
        return f"{without_credentials(self.url)} {self.dashboard_uid}"

    def build(self) -> Sink:
        return GrafanaSink(self)


class GrafanaSink(HttpSink):
    batch_size = 1

    def __init__(self, options: GrafanaDescriptor) -> None:
        super().__init__(options, options.url)
        self._options = options
        self._ids: dict[str, int] = {}
        """Of the annotations made lately, for a token that may write but not search."""

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        (notice,) = notices
        deadline = time.monotonic() + timeout
        incident = notice.event.incident
        annotation: dict[str, Any] = {"text": _text(notice), "tags": self._tags(notice)}
        known = self._ids.get(incident) or self._find(incident, deadline)
        if known and self._update(known, annotation | _ending(notice), deadline):
            return
        annotation |= {"time": _milliseconds(notice.event.change_time, notice)} | _ending(notice)
        if self._options.dashboard_uid:
            annotation["dashboardUID"] = self._options.dashboard_uid
        answer = self._ask("POST", deadline, body=orjson.dumps(annotation))
        if isinstance(answer, dict) and isinstance(answer.get("id"), int):
            self._ids[incident] = answer["id"]
        if len(self._ids) > _IDS_KEPT:
            del self._ids[next(iter(self._ids))]

    def _find(self, incident: str, deadline: float) -> int | None:
        tag = _tag("incident", incident)
        try:
            found = self._ask("GET", deadline, query={"tags": tag, "type": "annotation"})
        except Refused:
            return None
        for annotation in found if isinstance(found, list) else ():
            here = (annotation.get("dashboardUID") or None) == self._options.dashboard_uid
            if here and tag in (annotation.get("tags") or ()):
                return int(annotation["id"])
        return None

    def _update(self, known: int, changes: dict[str, Any], deadline: float) -> bool:
        """False if someone has deleted the annotation."""
        body = orjson.dumps(changes)
        try:
            self._http.request("PATCH", f"{_PATH}/{known}", body=body, timeout=_left(deadline))
        except Refused as refusal:
            if refusal.status != 404:
                raise
            return False
        return True

    def _ask(self, method: str, deadline: float, **request: Any) -> object:
        answer = self._http.request(method, _PATH, timeout=_left(deadline), **request)
        try:
            return orjson.loads(answer)
        except orjson.JSONDecodeError:
            raise Refused("the answer is not Grafana's: check the URL") from None

    def _tags(self, notice: Notice) -> list[str]:
        event = notice.event
        values = {
            "monitor": event.monitor,
            "key": event.key,
            "severity": event.severity,
            "incident": event.incident,
        }
        tags = [_tag(name, value) for name, value in values.items() if value]
        tags = ["gseg", *tags, *self._options.tags, *(["test"] if notice.test else [])]
        for name, value in ({"ending": notice.outcome} | routing_labels(notice)).items():
            tag = _tag(name[:_TAG_LIMIT], value) if value else None
            if tag and len(orjson.dumps([*tags, tag])) <= _ALL_TAGS_LIMIT:
                tags.append(tag)
        return tags


def _left(deadline: float) -> float:
    return max(round(deadline - time.monotonic(), 1), 0.1)


def _tag(name: str, value: str) -> str:
    # Grafana drops what follows a second colon, and its limits count the escapes of JSON.
    plain = one_line(value, _TAG_LIMIT).translate(str.maketrans(dict.fromkeys(':"\\<>&', "_")))
    return f"{name}:{plain}"


def _text(notice: Notice) -> str:
    """Grafana shows the text as HTML."""
    lines = [headline(notice.event, _TEXT_LIMIT), how_it_ended(notice), *details(notice)]
    links = [f'<a href="{html.escape(url)}">{text}</a>' for text, url in notice.links.items()]
    return "<br>".join([*map(html.escape, filter(None, lines)), *links])


def _ending(notice: Notice) -> dict[str, Any]:
    event = notice.event
    if event.kind != "interval":
        return {}
    end = {"timeEnd": _milliseconds(event.end_time, notice)}
    dated = isinstance(event.change_time, str)
    return end | {"time": _milliseconds(event.change_time, notice)} if dated else end


def _milliseconds(moment: Time | None, notice: Notice) -> int:
    """Rows without dates are placed at the time of delivery."""
    seconds = datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else notice.now
    return round(1000 * seconds)
