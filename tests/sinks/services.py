"""Stand-ins for Slack, PagerDuty and Grafana that enforce their documented limits and errors."""

import json
import re
from collections import defaultdict
from datetime import datetime
from urllib.parse import parse_qs, urlsplit

from tests.support.receiver import Reply


class Slack:
    PATH = "/services/T0001/B0001/hookSecret123"

    def __init__(self, clock):
        self.messages = []
        self.archived = False
        self._clock = clock
        self._last_at = -1.0

    def __call__(self, request):
        if request.path != self.PATH:
            return Reply(404, "no_service")
        if self.archived:
            return Reply(410, "channel_is_archived")
        if self._clock.elapsed - self._last_at < 1:
            return Reply(429, "rate_limited", {"Retry-After": 30})
        message = request.json
        if not message.get("text"):
            return Reply(400, "no_text")
        blocks = message.get("blocks", [])
        too_long = len(json.dumps(blocks, ensure_ascii=False)) > 13_000
        if len(blocks) > 50 or too_long or not all(map(self._is_valid, blocks)):
            return Reply(400, "invalid_blocks")
        self._last_at = self._clock.elapsed
        self.messages.append(message)
        return Reply(200, "ok")

    @staticmethod
    def _is_valid(block):
        limit = {"header": 150, "section": 3000, "context": 3000}[block["type"]]
        texts = block["elements"] if block["type"] == "context" else [block["text"]]
        allowed = {"plain_text": {"emoji"}, "mrkdwn": {"verbatim"}}
        return len(texts) <= 10 and all(
            1 <= len(text["text"]) <= limit
            and text.keys() - {"type", "text"} <= allowed[text["type"]]
            for text in texts
        )


class PagerDuty:
    KEY = "0123456789abcdef0123456789abcdef"

    def __init__(self, clock):
        self.open = {}
        self.timeline = []
        self._clock = clock

    def __call__(self, request):
        if (request.method, request.path) != ("POST", "/v2/enqueue"):
            return Reply(404)
        now = self._clock.elapsed
        if sum(now - at < 60 for at, *_ in self.timeline) >= 120:
            return Reply(429, {"status": "throttle exceeded"})
        body = request.json
        if errors := list(self._errors(body, len(request.body))):
            return Reply(400, {"message": "Event object is invalid", "errors": errors})
        key = body["dedup_key"]
        if body["event_action"] == "trigger":
            self.open[key] = body
        else:
            self.open.pop(key, None)
        self.timeline.append((now, body["event_action"], key))
        return Reply(202, {"status": "success", "dedup_key": key})

    def _errors(self, body, size):
        if body.get("routing_key") != self.KEY:
            yield f"Invalid routing key {body.get('routing_key')}"
        if size > 512 * 1024 or not 0 < len(body.get("dedup_key", "")) <= 255:
            yield "The event or its 'dedup_key' is too long"
        if body.get("event_action") not in ("trigger", "acknowledge", "resolve"):
            yield "'event_action' is missing or blank"
        if body.get("event_action") == "trigger":
            payload = body.get("payload", {})
            if not 0 < len(payload.get("summary", "")) <= 1024 or not payload.get("source"):
                yield "'payload.summary' or 'payload.source' is invalid"
            if payload.get("severity") not in ("critical", "error", "warning", "info"):
                yield "'payload.severity' is invalid"
            if "timestamp" in payload and not datetime.fromisoformat(payload["timestamp"]).tzinfo:
                yield "'payload.timestamp' is invalid"


class Grafana:
    TOKEN = "glsa_grafanaSecret123"

    def __init__(self):
        self.annotations = {}
        self.may_search = True
        self._made = 0

    def __call__(self, request):
        url = urlsplit(request.path)
        if request.headers["Authorization"] != f"Bearer {self.TOKEN}":
            return Reply(401, {"message": "Invalid API key"})
        if (request.method, url.path) == ("GET", "/api/annotations"):
            return self._search(defaultdict(list, parse_qs(url.query)))
        if (request.method, url.path) == ("POST", "/api/annotations"):
            self._made += 1
            return self._save(
                {"id": self._made, "timeEnd": request.json.get("time")} | request.json
            )
        known = re.fullmatch(r"/api/annotations/(\d+)", url.path)
        if request.method == "PATCH" and known and int(known[1]) in self.annotations:
            return self._save(self.annotations[int(known[1])] | request.json)
        return Reply(404, {"message": "Not found"})

    def _search(self, query):
        if not self.may_search:
            return Reply(403, {"message": "Permissions needed: annotations:read"})
        wanted = set(map(self._stored_tag, query["tags"]))
        return Reply(200, [a for a in self.annotations.values() if wanted <= set(a["tags"])][:100])

    def _save(self, annotation):
        tags = [self._stored_tag(tag) for tag in annotation["tags"]]
        times = annotation.get("time"), annotation.get("timeEnd")
        if not annotation.get("text") or not all(isinstance(time, int) for time in times):
            return Reply(400, {"message": "bad request data"})
        if len(json.dumps(tags, ensure_ascii=False, separators=",:").encode()) > 500:
            return Reply(400, {"message": "Tags length exceeds the maximum allowed."})
        if any(len(part) > 100 for tag in tags for part in tag.split(":")):
            return Reply(500, {"message": "Failed to save annotation"})
        self.annotations[annotation["id"]] = annotation | {"tags": tags}
        return Reply(200, {"message": "Annotation added", "id": annotation["id"]})

    @staticmethod
    def _stored_tag(tag):
        return ":".join(part.strip(" ") for part in tag.split(":")[:2])
