"""Turns bad input into an answer that names the field."""

from collections.abc import Collection
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError

from gseg_monitor.annotations.fields import AnnotationFields
from gseg_monitor.daemon.web.api.queries import ListQuery
from gseg_monitor.daemon.web.responses import failure
from gseg_monitor.errors import suggestion

_NAME_QUOTED = 100


def bad_field(field: str, predicate: str) -> RequestValidationError:
    """For what only the running daemon can check."""
    error = {"type": "value_error", "loc": ("", field), "ctx": {"error": predicate}}
    return RequestValidationError([error])


def require_monitor(name: str | None, monitors: Collection[str]) -> None:
    if name is not None and name not in monitors:
        raise bad_field("monitor", f"{name!r} is not configured{suggestion(name, monitors)}")


async def explain_bad_input(request: Request, raised: RequestValidationError) -> Response:
    # A misspelt field comes first, as it may be why another is missing.
    error = min(raised.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place, *path = error["loc"]
    field = str(path[0])[:_NAME_QUOTED] if path else "body"
    if error["type"] == "json_invalid":
        field, text = "body", f"the body is not JSON: {error['ctx']['error']} at character {field}"
    elif not path:
        text = 'the body must be one JSON object, such as {"kind": "deploy", ...}'
    elif error["type"] == "extra_forbidden":
        queries = (name for query in ListQuery.__subclasses__() for name in query.model_fields)
        known = {*(AnnotationFields.model_fields if place == "body" else queries)} - {field}
        text = f"{field!r} is not known here{suggestion(field, known)}"
    elif error["type"] == "value_error":
        text = f"{field} {error['ctx']['error']}"
    else:
        text = f"{field}: {error['msg'][0].lower()}{error['msg'][1:]}"
    return failure(HTTPStatus.BAD_REQUEST, text, field)
