"""The configuration of a Kafka source, and the part that the Kafka sink shares."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gseg_monitor.common.options import (
    ConfigPath,
    Duration,
    Name,
    Options,
    Secret,
    SecretUrl,
    TlsOptions,
)
from gseg_monitor.errors import InputError
from gseg_monitor.network.http_options import HttpOptions

SMALLEST_STATE_MESSAGE = 2_000
LONGEST_DEFAULT_REQUEST = 30.0

_LONGEST_TOPIC = 249
_NOT_IN_TOPIC = re.compile(r"[^A-Za-z0-9._-]")


def _topic(name: str) -> str:
    if _NOT_IN_TOPIC.search(name) or name in ("", ".", "..") or len(name) > _LONGEST_TOPIC:
        raise InputError(f"must be up to {_LONGEST_TOPIC} letters, digits, '.', '_' and '-'")
    return name


def _address(address: str) -> str:
    parts = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(\d{1,5}))?", address, re.ASCII)
    if not parts or not 0 < int(parts[1] or 9092) < 2**16:
        raise InputError("must be HOST:PORT, such as localhost:9092, with no scheme")
    return address


def _split_at_commas(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _version(text: str) -> str:
    if not re.fullmatch(r"(0\.(9|10|11)|[1-9]\.\d{1,2})(\.\d)?", text, re.ASCII):
        raise InputError("must be a Kafka version from 0.9 up, such as 0.9 or 2.8")
    return text


Topic = Annotated[str, AfterValidator(_topic)]
_Addresses = Annotated[tuple[Annotated[str, AfterValidator(_address)], ...], Field(min_length=1)]
_ExtensionName = Annotated[str, Field(pattern="^[A-Za-z]+$")]
_ExtensionValue = Annotated[str, Field(pattern="^[ -~]+$")]


class SaslOptions(Options):
    """How to log in to the brokers."""

    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    """PLAIN and OAUTHBEARER send the secret as it is, so use them with `tls`."""
    username: Secret | None = None
    """The user's name, API key or OAuth client id."""
    password: Secret | None = None
    """The user's password, API secret or OAuth client secret."""
    token_url: SecretUrl | None = None
    """For OAUTHBEARER: the endpoint that gives a token for the username and password."""
    token_tls: TlsOptions | None = None
    """Certificates for that endpoint."""
    scope: str | None = None
    """The scope to ask it for."""
    token_file: ConfigPath | None = None
    """For OAUTHBEARER: a file in which another program keeps a token. Each login reads it."""
    extensions: dict[_ExtensionName, _ExtensionValue] = Field({})
    """Sent with the token, such as Confluent Cloud's `logicalCluster`."""

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        for_oauth = (self.token_url, self.token_tls, self.scope, self.token_file, self.extensions)
        if self.mechanism != "OAUTHBEARER" and any(for_oauth):
            raise InputError("tokens, scope and extensions need `mechanism: OAUTHBEARER`")
        if self.mechanism == "OAUTHBEARER" and bool(self.token_url) == bool(self.token_file):
            raise InputError("OAUTHBEARER needs either token_url or token_file")
        if not self.token_file and not (self.username and self.password):
            raise InputError("needs a username and a password")
        return self


class ClusterOptions(Options):
    """How to reach a Kafka cluster."""

    brokers: Annotated[
        _Addresses, BeforeValidator(_split_at_commas, json_schema_input_type=list[str] | str)
    ]
    """Some of the cluster's brokers, each as HOST:PORT."""
    tls: TlsOptions | None = None
    """Turns TLS on. With no entries it trusts the system's certificates."""
    sasl: SaslOptions | None = None
    """Turns SASL on."""
    api_version: Annotated[str, AfterValidator(_version)] | None = None
    """The brokers' version. Only Kafka 0.9, which cannot be asked, needs it."""
    request_timeout: Annotated[Duration, Field(ge=2, le=600)] | None = None
    """The longest wait for a broker's answer. By default 5s to 30s, as suits the request."""
    idle_timeout: Annotated[Duration, Field(le=86_400)] = 540.0
    """An unused connection is closed after this long, before a load balancer drops it unseen."""

    @model_validator(mode="after")
    def _check_timeouts(self) -> Self:
        if self.idle_timeout < (self.request_timeout or LONGEST_DEFAULT_REQUEST) + 1:
            raise InputError("idle_timeout must be longer than request_timeout, by default 30s")
        return self

    @model_validator(mode="before")
    @classmethod
    def _bare_tls_is_on(cls, fields: object) -> object:
        if isinstance(fields, dict) and fields.get("tls", {}) is None:
            return fields | {"tls": {}}
        return fields


class DeadLetterOptions(Options):
    """Where messages that cannot become rows are kept, each with the reason."""

    path: ConfigPath | None = None
    """A JSON Lines file to append to."""
    topic: Topic | None = None
    """A topic of the same cluster."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.path is None) == (self.topic is None):
            raise InputError("needs either path or topic")
        return self


class SchemaRegistryOptions(HttpOptions):
    """A registry with Confluent's API, for messages that name their schema by its id."""

    url: SecretUrl
    """The registry's address, with any path before `/schemas`."""
    timeout: Duration = 10.0
    """How long to wait for one answer."""


def _url_alone(value: object) -> object:
    return {"url": value} if isinstance(value, str) else value


class KafkaSourceOptions(ClusterOptions):
    """A topic of metrics, read as a member of a consumer group."""

    type: Literal["kafka"]
    """The kind of source."""
    topic: Topic
    """The topic to read."""
    group: Name = "gseg-monitor"
    """The consumer group. Daemons in one group share the topic's partitions."""
    start: Literal["earliest", "latest"] = "earliest"
    """Where a new group starts."""
    message_key: bool = True
    """Split the rows into streams by the message's key, unless `columns.key` names a field."""
    message_time: bool = False
    """Take a row's time from the message's timestamp, and not from a field."""
    schema_registry: Annotated[
        SchemaRegistryOptions | None,
        BeforeValidator(_url_alone, json_schema_input_type=SchemaRegistryOptions | str | None),
    ] = None
    """The Schema Registry, or just its URL. Avro messages need it."""
    dead_letters: DeadLetterOptions | None = None
    """Where to keep bad messages. They are counted and logged in any case."""
    state_topic: Topic | None = None
    """The compacted topic through which state travels. By default `gseg-state-GROUP-TOPIC`."""
    state_every: Duration = 10.0
    """The least time between two copies of a partition's state to the state topic."""
    state_message_bytes: int = Field(default=500_000, ge=SMALLEST_STATE_MESSAGE, le=1_000_000)
    """The largest message to the state topic. A lower limit that the brokers report wins."""
    session_timeout: Annotated[Duration, Field(ge=1, le=300)] = 10.0
    """How long a daemon may be silent before the others take its partitions."""

    @property
    def state_topic_name(self) -> str:
        usual = _NOT_IN_TOPIC.sub("_", f"gseg-state-{self.group}-{self.topic}")
        return self.state_topic or usual[:_LONGEST_TOPIC]

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        dead_letters = self.dead_letters and self.dead_letters.topic
        if len({self.topic, self.state_topic_name, dead_letters}) < 3:
            raise InputError("topic, state_topic and dead_letters.topic must all differ")
        return self
