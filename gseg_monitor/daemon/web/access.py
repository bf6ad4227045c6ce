"""Who may read what the daemon serves, and who may write to it."""

import hmac
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from ipaddress import ip_address
from urllib.parse import urlsplit

from gseg_monitor.daemon.configuration.web import WebOptions


@dataclass(frozen=True, slots=True)
class Access:
    web: WebOptions
    bound_ip: str
    status_url: str | None = None
    """The address that alerts link to."""

    @property
    def is_exposed(self) -> bool:
        """Whether other machines can reach the daemon without a password."""
        return not (self.web.basic_auth or ip_address(self.bound_ip).is_loopback)

    def may_read(self, headers: Mapping[str, str]) -> bool:
        login = self.web.basic_auth
        if login is None:
            return True
        scheme, _, encoded = headers.get("authorization", "").partition(" ")
        try:
            given = b64decode(encoded.strip(), validate=True)
        except ValueError:
            return False
        expected = f"{login.username}:{login.password.get_secret_value()}"
        # Comparing digests takes the same time whatever the password's length.
        digests = sha256(given).digest(), sha256(expected.encode(errors="replace")).digest()
        return hmac.compare_digest(*digests) and scheme.lower() == "basic"

    def why_not_write(self, headers: Mapping[str, str]) -> str | None:
        """For a request that may read."""
        if self.is_exposed:
            return "the daemon listens beyond loopback, so writing needs web.basic_auth to be set"
        if self._is_from_another_site(headers):
            return "a page of another site may not write here"
        # A site can point its own name at 127.0.0.1, and the browser then takes the daemon for
        # part of that site. It has no password for that name, though.
        if not self.web.basic_auth and not self._is_own_name(headers.get("host", "")):
            return "the Host header is not a name of this daemon; behind a proxy, set external_url"
        return None

    def _is_from_another_site(self, headers: Mapping[str, str]) -> bool:
        """Browsers set both headers, the first only for HTTPS and loopback. Pages cannot."""
        if site := headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        if (origin := headers.get("origin")) is None:
            return False
        own = (headers.get("host"), urlsplit(self.status_url or "").netloc)
        return origin.partition("://")[2] not in filter(None, own)

    def _is_own_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or "localhost"
            if name not in ("localhost", urlsplit(self.status_url or "").hostname):
                ip_address(name)
        except ValueError:
            return False
        return True
