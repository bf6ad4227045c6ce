"""What the sinks that speak HTTP share."""

from typing import ClassVar
from urllib.parse import urlsplit

from pydantic import SecretStr

from gseg_monitor.monitor.events import Severity
from gseg_monitor.network.http_options import HttpOptions
from gseg_monitor.sinks.descriptor import SinkDescriptor


def without_credentials(url: SecretStr) -> str:
    parts = urlsplit(url.get_secret_value())
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


class HttpDescriptor(SinkDescriptor, HttpOptions):
    """What the sinks that speak HTTP share."""

    notifies: ClassVar[bool] = True

    min_severity: Severity = "warning"
    """The lowest severity that is sent."""


class HttpSink:
    def __init__(
        self, options: HttpDescriptor, url: SecretStr, *keys: SecretStr, quote_errors: bool = True
    ) -> None:
        from gseg_monitor.network.http_client import HttpClient  # `check` loads no httpx.

        secrets = [secret.get_secret_value() for secret in (url, *keys)]
        self._http = HttpClient(secrets[0], options, secrets=secrets, quote_errors=quote_errors)

    def close(self) -> None:
        """No connection outlives its request."""
