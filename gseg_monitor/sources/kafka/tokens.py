"""The tokens of an OAUTHBEARER login: read from a file, or fetched with client credentials."""

import re
import time
from urllib.parse import quote_plus, urlencode

import orjson
from pydantic import SecretStr

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.network.http_client import HttpClient
from gseg_monitor.network.http_options import BasicAuth, HttpOptions, origin
from gseg_monitor.sources.kafka.options import SaslOptions

_TOKEN = re.compile(r"[!-~]+")
_USED_SHARE = 0.5
"""Of a token's life. The brokers have a client log in again shortly before its token expires."""
_UNSTATED_LIFE = 60.0

_fetched: dict[tuple[object, ...], tuple[str, float]] = {}
"""Each token, and until when it is used. A daemon has many clients, which share it."""


def current_token(sasl: SaslOptions, timeout: float) -> str:
    """Raises `Unavailable`."""
    if sasl.token_file:
        try:
            text = sasl.token_file.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise Unavailable(f"cannot read {str(sasl.token_file)!r}: {error.strerror}") from None
        if not _TOKEN.fullmatch(text.strip()):
            raise Unavailable(f"{str(sasl.token_file)!r} must hold one token and nothing else")
        return text.strip()
    client = (sasl.token_url, sasl.username, sasl.password, sasl.scope)
    if client not in _fetched or time.monotonic() > _fetched[client][1]:
        token, life = _fetch(sasl, timeout)
        _fetched[client] = token, time.monotonic() + _USED_SHARE * life
    return _fetched[client][0]


def _fetch(sasl: SaslOptions, timeout: float) -> tuple[str, float]:
    assert sasl.token_url and sasl.username and sasl.password
    url, secret = sasl.token_url.get_secret_value(), sasl.password.get_secret_value()
    # RFC 6749 has both form-encoded before they are joined.
    name = quote_plus(sasl.username.get_secret_value())
    login = BasicAuth(username=name, password=SecretStr(quote_plus(secret)))
    secrets = [secret, url.removeprefix(origin(url))]
    http = HttpClient(
        url, HttpOptions(basic_auth=login, headers={}, tls=sasl.token_tls), secrets=secrets
    )
    form = {"grant_type": "client_credentials"} | ({"scope": sasl.scope} if sasl.scope else {})
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
    failure = f"cannot get a token from {origin(url)}"
    try:
        body = urlencode(form).encode()
        answer = orjson.loads(http.request("POST", timeout=timeout, body=body, headers=headers))
        if not _TOKEN.fullmatch(answer["access_token"]):
            raise ValueError
        return answer["access_token"], float(answer.get("expires_in") or _UNSTATED_LIFE)
    except (Refused, Unavailable) as error:
        raise Unavailable(f"{failure}: {error}") from None
    except (ValueError, LookupError, TypeError):
        raise Unavailable(f"{failure}: its answer holds no access_token") from None
