"""The forms of an answer. Each takes any text, even a key that is not valid Unicode."""

import json
from collections.abc import Mapping
from http import HTTPStatus

import orjson
from fastapi import Response


def plain(text: str, status: int = HTTPStatus.OK) -> Response:
    return Response(f"{text}\n".encode(errors="replace"), status, media_type="text/plain")


def html(page: str, status: int = HTTPStatus.OK) -> Response:
    return Response(page.encode(errors="replace"), status, media_type="text/html")


def as_json(
    content: object, status: int = HTTPStatus.OK, headers: Mapping[str, str] | None = None
) -> Response:
    """NaN and infinity become null."""
    try:
        body = orjson.dumps(content)
    except orjson.JSONEncodeError:  # Only the standard library escapes half a surrogate pair.
        body = json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None)).encode()
    return Response(body, status, headers, "application/json")


def failure(status: int, error: str, field: str | None = None) -> Response:
    """The API's answer to a request that it does not carry out."""
    return as_json({"error": error, "field": field}, status)
