"""The forms of an answer. Each takes any text, even a key that is not valid Unicode."""

import json
from http import HTTPStatus

from fastapi import Response


def plain(text: str, status: int = HTTPStatus.OK) -> Response:
    return Response(f"{text}\n".encode(errors="replace"), status, media_type="text/plain")


def html(page: str, status: int = HTTPStatus.OK) -> Response:
    return Response(page.encode(errors="replace"), status, media_type="text/html")


def failure(status: int, error: str, field: str | None = None) -> Response:
    """The API's answer to a request that it does not carry out."""
    return Response(json.dumps({"error": error, "field": field}), status, None, "application/json")
