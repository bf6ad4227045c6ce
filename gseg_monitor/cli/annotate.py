"""`annotate`: tell a running daemon what people know, list it, or withdraw it."""

import json
import os
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from gseg_monitor.cli.terminal import note, say, say_json
from gseg_monitor.common.durations import parse_duration
from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.errors import InputError, require_choice

if TYPE_CHECKING:
    from gseg_monitor.network.http_client import HttpClient

DEFAULT_URL = "http://127.0.0.1:9464"

_KINDS = ("deploy", "planned", "useless", "incident", "list", "withdraw")
_FIELDS = {
    "text": ("TEXT", "what happened; for a deploy, its version"),
    "monitor": ("NAME", "only this monitor; by default all"),
    "key": ("KEY", "only this stream; by default all"),
    "start": ("TIME", "ISO 8601 or epoch seconds; for deploy and planned, by default now"),
    "end": ("TIME", "when it ends"),
    "incident": ("ID", "the incident that is judged"),
    "repeat": ("RULE", "for planned work, such as sunday or 'last day'"),
    "timezone": ("ZONE", "such as Europe/Berlin: for --repeat, and times without an offset"),
    "until": ("TIME", "no repetition begins after this"),
    "id": ("ID", "the annotation's own; by default derived from its content"),
}
_FILTERS = ("monitor", "key", "incident")
_EXAMPLES = """examples:
  gseg-monitor annotate deploy --key cart --text v42
  gseg-monitor annotate planned --for 2h --text "load test"
  gseg-monitor annotate useless INCIDENT
  gseg-monitor annotate withdraw ID

A daemon with a password takes it from GSEG_USERNAME and GSEG_PASSWORD, or from --config."""
_PATH = "/api/v1/annotations"
_TIMEOUT = 60.0
_LONGEST_LIST = 2**28


def add_arguments(parser: ArgumentParser) -> None:
    add, parser.epilog = parser.add_argument, _EXAMPLES
    parser.usage = "%(prog)s KIND [ID] [options]"
    add("kind", metavar="KIND", help=", ".join(_KINDS))
    about = "the incident that is judged, or the annotation to withdraw"
    add("subject", metavar="ID", nargs="?", default=None, help=about)
    for name, (metavar, about) in _FIELDS.items():
        add(f"--{name}", metavar=metavar, help=about)
    add("--for", metavar="DURATION", dest="duration", help="in place of --end, such as 2h")
    add("--url", default=None, help=f"the daemon; by default GSEG_URL, or {DEFAULT_URL}")
    about = "take the address and the password from the daemon's configuration"
    add("--config", metavar="FILE", type=Path, default=None, help=about)
    add("--ca-file", metavar="FILE", default=None, help="PEM certificates to trust")
    add("--json", action="store_true", default=False, help="print each annotation as JSON")


def command(arguments: Namespace) -> int:
    from gseg_monitor.network.http_options import origin

    require_choice("KIND", arguments.kind, _KINDS)
    url, client = _client(arguments)
    try:
        annotations = _carry_out(arguments, client)
    except Refused as error:
        hint = "; set GSEG_USERNAME and GSEG_PASSWORD" if error.status == 401 else ""
        raise InputError(f"the daemon at {origin(url)} says: {error}{hint}") from None
    except Unavailable as error:
        note(f"error: cannot use the daemon at {origin(url)}: {error}")
        return 1
    for annotation in annotations:
        if arguments.json:
            say_json(annotation)
        else:
            say(_line(annotation))
    return 0


def _carry_out(arguments: Namespace, client: "HttpClient") -> list[dict[str, Any]]:
    """The annotations to print."""
    fields = {name: value for name, value in vars(arguments).items() if name in _FIELDS}
    if arguments.kind == "withdraw":
        if not (withdrawn := arguments.subject or fields.get("id")):
            raise InputError("withdraw needs an annotation's ID; `annotate list` shows them")
        client.request("DELETE", f"{_PATH}/{quote(withdrawn, '')}", timeout=_TIMEOUT)
        note(f"withdrew {withdrawn}")
        return []
    if arguments.subject is not None:
        if arguments.kind in ("deploy", "planned"):
            raise InputError(f"{arguments.kind} takes no ID; for a version or a note, use --text")
        fields["incident"] = arguments.subject
    if arguments.kind == "list":
        if unusable := [name for name in fields if name not in _FILTERS]:
            raise InputError(f"list is filtered by --{', --'.join(_FILTERS)}, not --{unusable[0]}")
        return list(_parsed(client.request("GET", _PATH, timeout=_TIMEOUT, query=fields)))
    body = json.dumps(_checked(arguments, fields)).encode()
    taken = _parsed(client.request("POST", _PATH, timeout=_TIMEOUT, body=body))
    if "incident" in taken and "monitor" not in taken:
        note("warning: this daemon has no such incident; unless another has, check the ID")
    return [taken]


def _checked(arguments: Namespace, fields: dict[str, Any]) -> dict[str, Any]:
    from gseg_monitor.annotations.annotation import Annotation

    if arguments.kind in ("deploy", "planned") and fields.get("start", "now") == "now":
        fields["start"] = int(time.time())
    if "duration" in arguments:
        if "end" in fields or "start" not in fields:
            raise InputError("--for goes with --start, and in place of --end")
        moment = Annotation.create("deploy", start=fields["start"], timezone=fields.get("timezone"))
        fields["end"] = (moment.start or 0) + parse_duration(arguments.duration)
    Annotation.create(arguments.kind, **fields)
    return {"kind": arguments.kind, **fields}


def _parsed(answer: bytes) -> Any:
    try:
        return json.loads(answer)
    except ValueError:
        raise Unavailable("the answer is not JSON, so something else listens there") from None


def _client(arguments: Namespace) -> tuple[str, "HttpClient"]:
    from pydantic import ValidationError

    from gseg_monitor.daemon.configuration.loading import load_config
    from gseg_monitor.network.http_client import HttpClient
    from gseg_monitor.network.http_options import HttpOptions

    url, options = arguments.url, dict[str, Any]()
    if arguments.config is not None:
        config = load_config(arguments.config)
        if config.listen is None:
            raise InputError(f"{arguments.config} has listen: off, so the daemon has no API")
        url = url or config.listen.url(config.web.scheme)
        options["basic_auth"] = config.web.basic_auth
    elif password := os.environ.get("GSEG_PASSWORD"):
        options["basic_auth"] = {
            "username": os.environ.get("GSEG_USERNAME", ""),
            "password": password,
        }
    if arguments.ca_file is not None:
        options["tls"] = {"ca_file": arguments.ca_file}
    url = url or os.environ.get("GSEG_URL") or DEFAULT_URL
    url = url if "://" in url else f"http://{url}"
    try:
        return url, HttpClient(url, HttpOptions.model_validate(options), max_bytes=_LONGEST_LIST)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def _line(annotation: dict[str, Any]) -> str:
    """Its id comes first, for a script to take."""
    words = {"incident": "of", "start": "from", "end": "to", "repeat": "repeated", "until": "until"}
    words |= {"monitor": "monitor", "key": "key"}
    parts = [f"{word} {annotation[name]}" for name, word in words.items() if name in annotation]
    text = f": {annotation['text']}" if annotation.get("text") else ""
    return f"{annotation['id']}  {annotation['kind']} {', '.join(parts)}{text}"
