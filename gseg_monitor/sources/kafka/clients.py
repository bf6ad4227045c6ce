"""Opening kafka-python's clients, and saying why they fail."""

import logging
import re
import threading
from contextlib import suppress
from functools import partial
from typing import Any

from kafka import KafkaConsumer
from kafka.errors import (
    AuthorizationError,
    KafkaError,
    KafkaTimeoutError,
    NotEnoughReplicasAfterAppendError,
    NotEnoughReplicasError,
    SaslAuthenticationFailedError,
    UnsupportedSaslMechanismError,
)

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.options import ClusterOptions, SaslOptions
from gseg_monitor.sources.kafka.tokens import current_token

TIMEOUT_MS = 5_000

_LOGIN_ERRORS = (SaslAuthenticationFailedError, UnsupportedSaslMechanismError)
_LIBRARY_LOG = logging.getLogger("kafka")
_LIBRARY_LOG.setLevel(logging.WARNING)  # Below this it logs whole requests, passwords included.


_last_to_answer: dict[tuple[str, ...], str] = {}
"""For each list of brokers, the one to try first."""


def timeout_ms(cluster: ClusterOptions) -> int:
    """For a request that a healthy broker answers at once."""
    return round(1000 * cluster.request_timeout) if cluster.request_timeout else TIMEOUT_MS


def connect(kind: Any, cluster: ClusterOptions, **settings: Any) -> Any:
    """A consumer, producer or admin client that has reached the cluster."""
    networks = []

    def network(**config: Any) -> Any:
        networks.append(_first_to_answer(cluster, config))
        return networks[0]

    logged = _LoggedCause()
    _LIBRARY_LOG.addHandler(logged)
    try:
        settings = _cluster_settings(cluster) | settings
        client = kind(client_id="gseg-monitor", kafka_client=network, **settings)
    except (KafkaError, InputError) as error:
        for each in networks:
            each.close()  # A constructor that raises leaves its sockets open.
        raise Unavailable(_cannot_connect(cluster, logged.cause or error)) from None
    finally:
        _LIBRARY_LOG.removeHandler(logged)
    if isinstance(client, KafkaConsumer):
        internals.follow_leaders(client)
    return client


def _first_to_answer(cluster: ClusterOptions, config: dict[str, Any]) -> Any:
    """Given all the brokers, the library would spend all its time on one that is frozen."""

    def open_at(address: str, tries_again: bool) -> Any:
        # The library's metrics, which nothing reads, cannot be registered a second time.
        alone = config | {"bootstrap_servers": [address], "metrics": None}
        network = internals.open_network(timeout_ms(cluster), tries_again, **alone)
        _last_to_answer[cluster.brokers] = address
        return network

    preferred = _last_to_answer.get(cluster.brokers)
    *earlier, last = sorted(cluster.brokers, key=lambda address: address != preferred)
    for address in earlier:
        with suppress(KafkaError):
            return open_at(address, tries_again=False)
    return open_at(last, tries_again=True)


def wording(error: BaseException, permissions: str | None = None) -> str:
    """One short line. `permissions` are those that the failed request needs."""
    if isinstance(error, KafkaTimeoutError):
        return "the brokers do not answer in time"
    if isinstance(error, NotEnoughReplicasError | NotEnoughReplicasAfterAppendError):
        return (
            "fewer replicas are in sync than its min.insync.replicas (NotEnoughReplicas): "
            "bring a broker back, or lower that setting"
        )
    if isinstance(error, AuthorizationError):
        needs = f"it needs {permissions}" if permissions else type(error).__name__
        return f"this user has no permission ({needs})"
    if isinstance(error, KafkaError):
        return _without_request(error).removeprefix("KafkaConnectionError: ")
    if isinstance(error, Unavailable | InputError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def version_of(cluster: ClusterOptions) -> tuple[int, ...] | None:
    return tuple(map(int, cluster.api_version.split("."))) if cluster.api_version else None


def _without_request(error: KafkaError) -> str:
    """The admin client quotes the whole request and answer. Only the broker's own words help."""
    name, dump, answer = str(error).partition(": Request '")
    said = re.search(r"""error_message=(['"])(.+?)\1[,)]""", answer) if dump else None
    return f"{name}: {said[2]}" if said else name


def _cannot_connect(cluster: ClusterOptions, cause: BaseException) -> str:
    brokers = f"Kafka at {', '.join(cluster.brokers)}"
    if cluster.sasl and isinstance(cause, _LOGIN_ERRORS):
        is_password = isinstance(cause, SaslAuthenticationFailedError)
        secret = "token" if cluster.sasl.mechanism == "OAUTHBEARER" else "username or password"
        refused = f"the {secret}" if is_password else "the mechanism"
        return (
            f"cannot log in to {brokers} with {cluster.sasl.mechanism}: "
            f"the broker refuses {refused} ({type(cause).__name__})"
        )
    return f"cannot reach {brokers}: {wording(cause)}{_hint(cause)}"


def _cluster_settings(cluster: ClusterOptions) -> dict[str, Any]:
    transport = "SSL" if cluster.tls else "PLAINTEXT"
    settings = {
        "bootstrap_servers": list(cluster.brokers),
        "api_version": version_of(cluster),
        "reconnect_backoff_max_ms": 1_000,
        "connections_max_idle_ms": round(1000 * cluster.idle_timeout),
        "metadata_max_age_ms": min(round(1000 * cluster.idle_timeout), 300_000),
        "security_protocol": f"SASL_{transport}" if cluster.sasl else transport,
        # Loaded at each connection, so that renewed certificates are picked up.
        "ssl_context": cluster.tls.ssl_context() if cluster.tls else None,
    }
    if cluster.request_timeout:
        settings["request_timeout_ms"] = timeout_ms(cluster)
    return settings | (_login(cluster.sasl, timeout_ms(cluster) / 1000) if cluster.sasl else {})


def _login(sasl: SaslOptions, timeout: float) -> dict[str, Any]:
    settings: dict[str, Any] = {"sasl_mechanism": sasl.mechanism}
    if sasl.mechanism == "OAUTHBEARER":
        token = partial(current_token, sasl, timeout)
        token()  # Within the library, its failure would show only as a time-out.
        return settings | {"sasl_oauth_token_provider": internals.Tokens(token, sasl.extensions)}
    assert sasl.username and sasl.password
    name, password = sasl.username.get_secret_value(), sasl.password.get_secret_value()
    if sasl.mechanism.startswith("SCRAM"):  # RFC 5802 asks for this, and the library omits it.
        name = name.replace("=", "=3D").replace(",", "=2C")
    return settings | {"sasl_plain_username": name, "sasl_plain_password": password}


def _hint(cause: BaseException) -> str:
    """With the wrong protocol a broker closes the connection, sends garbage or never answers."""
    signs = ("disconnected", "reset", "EOF", "Invalid frame", "Request timed out")
    misunderstood = any(sign in str(cause) for sign in signs)
    return " (do tls, sasl and api_version suit the broker?)" if misunderstood else ""


class _LoggedCause(logging.Handler):
    """The library raises a bare time-out whatever kept it from connecting, and logs the cause."""

    def __init__(self) -> None:
        super().__init__()
        self.cause: BaseException | None = None
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            for argument in record.args or ():
                if isinstance(argument, Exception) and self._explains_more(argument):
                    self.cause = argument

    def _explains_more(self, error: Exception) -> bool:
        if isinstance(error, _LOGIN_ERRORS):
            return True
        if isinstance(self.cause, _LOGIN_ERRORS) or isinstance(error, KafkaTimeoutError):
            return False
        # The last attempt runs into the deadline, which must not hide the real cause.
        return bool(error.args) and (self.cause is None or "timed out" not in str(error).lower())
