"""Each event as JSON in a POST request."""

import hmac
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from gseg_monitor.common.options import Secret, SecretUrl
from gseg_monitor.sinks.context import leading_feature
from gseg_monitor.sinks.destinations.http import HttpDescriptor, HttpSink, without_credentials
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import event_json


class WebhookDescriptor(HttpDescriptor):
    """Each event as JSON in a POST request."""

    type: Literal["webhook"]
    """The kind of sink."""
    url: SecretUrl
    """Where to post."""
    hmac_secret: Secret | None = None
    """Signs each request with HMAC-SHA256."""
    per_minute: Annotated[float, Field(ge=0)] = 1200
    """The most requests a minute, or 0 for no limit. The rest wait in the queue."""
    burst: Annotated[int, Field(ge=1)] = 200
    """The requests that may go at once before `per_minute` applies."""

    @property
    def destination(self) -> str:
        return without_credentials(self.url)

    def build(self) -> Sink:
        return WebhookSink(self)


class WebhookSink(HttpSink):
    batch_size = 1

    def __init__(self, options: WebhookDescriptor) -> None:
        # An unknown server may echo the request in a form that no filter would recognise.
        super().__init__(options, options.url, quote_errors=False)
        self._secret = options.hmac_secret

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        (notice,) = notices
        body = event_json(notice, url=notice.link, **leading_feature(notice.event))
        headers = {"Idempotency-Key": notice.event.id}
        if self._secret:
            digest = hmac.digest(self._secret.get_secret_value().encode(), body, "sha256")
            headers["X-Gseg-Signature"] = f"sha256={digest.hex()}"
        self._http.request("POST", body=body, headers=headers, timeout=timeout)
