"""The routes that list, add and withdraw annotations."""

import logging
from dataclasses import replace
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.annotations.recurrence import EARLIEST
from gseg_monitor.common.event_words import is_silence
from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.daemon.web.api.answers import ApiAnnotation, ApiError
from gseg_monitor.daemon.web.api.errors import bad_field, require_monitor
from gseg_monitor.daemon.web.api.queries import AnnotationQuery
from gseg_monitor.daemon.web.responses import as_json, failure
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.errors import InputError

_log = logging.getLogger(__name__)


def annotation_router(view: LiveView) -> APIRouter:
    router = APIRouter(prefix="/annotations")
    unwritable = {"model": ApiError, "description": "The state cannot be written. Try again."}

    @router.get("", response_model=list[ApiAnnotation])
    def list_annotations(query: Annotated[AnnotationQuery, Query()], request: Request) -> Response:
        """Those of the file, then the others from the oldest."""
        require_monitor(query.monitor, view.monitor_names)
        matching = (each for each in view.services.annotations.all() if _matches(each, query))
        page, headers = query.page(matching, request)
        return as_json([annotation.to_dict() for annotation in page], headers=headers)

    @router.post(
        "",
        status_code=HTTPStatus.CREATED,
        response_model=ApiAnnotation,
        responses={503: unwritable},
        dependencies=[Depends(_require_json)],
    )
    def add_annotation(fields: ApiAnnotation) -> Response:
        """It is on disk before the answer. Sending it again gives the same answer."""
        require_monitor(fields.monitor, view.monitor_names)
        annotation = _completed(fields, view)
        try:
            annotation = view.services.annotations.add(annotation)
        except InputError as error:
            return failure(HTTPStatus.CONFLICT, str(error), "id" if fields.id else None)
        except WriteFailed as error:
            return failure(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        _log.info(f"took the annotation {annotation.id} ({annotation.kind})")
        return as_json(annotation.to_dict(), HTTPStatus.CREATED)

    @router.delete("/{id}", status_code=HTTPStatus.NO_CONTENT, responses={503: unwritable})
    def withdraw_annotation(id: str) -> Response:
        """Undoes its effect from the next row."""
        try:
            if not view.services.annotations.withdraw(id):
                return failure(HTTPStatus.NOT_FOUND, "no annotation has this id", "id")
        except InputError as error:
            return failure(HTTPStatus.CONFLICT, str(error), "id")
        except WriteFailed as error:
            return failure(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        _log.info(f"withdrew the annotation {id}")
        return Response(status_code=HTTPStatus.NO_CONTENT)

    return router


async def _require_json(request: Request) -> None:
    """A form of another site can send any other type without the browser's asking first."""
    if request.headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
        reason = "the Content-Type header must be application/json"
        raise HTTPException(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, reason)


def _completed(fields: ApiAnnotation, view: LiveView) -> Annotation:
    """A verdict takes its incident's stream, and its span: in a backtest the id is another."""
    given = Annotation.from_fields(fields)
    if given.incident is None:
        return given
    if is_silence(given.incident):
        raise bad_field("incident", "is a silence alert, which only planned work can mute")
    if not (events := view.services.store.history.events(incident=given.incident)):
        return given  # Another daemon of the group may have raised it, or a backlog yet will.
    first, last = events[0], events[-1]
    own: dict[str, Any] = {"monitor": first.monitor, "key": first.key}
    for name, value in own.items():
        if getattr(given, name) not in (None, value):
            raise bad_field(name, f"is not that of the incident, which is {value!r}")
    if given.start is None:
        own |= {"start": first.change_time, "end": last.end_time or last.detected_time}
    # The incident may have gone on since this verdict was first sent.
    for known in view.services.annotations.all():
        if known.id == given.id and replace(known, **{n: getattr(given, n) for n in own}) == given:
            return known
    try:
        return Annotation.from_dict(given.to_dict() | own)
    except InputError:  # Such as a key too long for an annotation. The incident's id is enough.
        return given


def _matches(annotation: Annotation, query: AnnotationQuery) -> bool:
    """An annotation for all monitors or keys is listed for each."""
    for wanted, own in ((query.monitor, annotation.monitor), (query.key, annotation.key)):
        if wanted is not None and own not in (None, wanted):
            return False
    if query.kind not in (None, annotation.kind):
        return False
    if query.incident not in (None, annotation.incident):
        return False
    if query.since is None and query.until is None:
        return True
    since = EARLIEST if query.since is None else query.since
    moment = annotation.created if annotation.start is None else annotation.start
    start, end = annotation.span_after(since) or (moment, moment)
    if start is None or end is None:
        return False
    return end >= since and (query.until is None or start < query.until)
