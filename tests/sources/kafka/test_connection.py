"""TLS, SASL, and what is said when the brokers cannot be reached."""

import gc
import logging
import socket
import threading
from base64 import b64decode
from pathlib import Path

import pytest
from kafka import KafkaConsumer
from kafka.errors import KafkaError, TopicAuthorizationFailedError

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sources.kafka import clients, internals
from gseg_monitor.sources.kafka.past import read_past
from gseg_monitor.tables.columns import Columns
from tests.sources.kafka.stand_in import messages, readings, source_options
from tests.support.brokers import Noida
from tests.support.certificates import self_signed
from tests.support.password_gate import PasswordGate
from tests.support.ports import free_port
from tests.support.receiver import Receiver, Reply
from tests.support.waiting import wait_until

pytestmark = pytest.mark.xdist_group("kafka")

PASSWORD = "correct horse battery"


def fails_with(words, options, monkeypatch):
    """The message. A busy machine may need several attempts to get as far as the cause."""
    monkeypatch.setattr(clients, "TIMEOUT_MS", 1_500)
    said = []

    def attempt():
        with pytest.raises(Unavailable) as failure:
            clients.connect(KafkaConsumer, options)
        said.append(str(failure.value))
        return words in said[-1]

    wait_until(attempt, lambda: f"{words!r} in {said[-1]!r}")
    return said[-1]


def test_a_broker_that_comes_up_late_is_found(tmp_path, start):
    broker = Noida(tmp_path)
    daemon = start(broker, "late")
    assert "refused" in daemon.wait_for_problem(f"cannot reach Kafka at {broker.address}").lower()
    assert daemon.source.health.lag_records is None
    with broker:
        with broker.admin() as admin:
            admin.create_topics(["late"])
        broker.produce("late", messages(0, 60))
        daemon.wait_for(readings(0, 60))
        daemon.wait_ready().close()


def test_failed_connections_leave_no_threads_or_sockets(tmp_path, monkeypatch):
    options = source_options(Noida(tmp_path), "metrics")
    monkeypatch.setattr(clients, "TIMEOUT_MS", 10)
    monkeypatch.setattr(logging.getLogger("kafka"), "propagate", False)  # Records hold sockets.
    threads, descriptors = threading.active_count(), len(list(Path("/dev/fd").iterdir()))
    for _ in range(20):
        with pytest.raises(Unavailable):
            clients.connect(KafkaConsumer, options)
    gc.collect()
    assert threading.active_count() < threads + 10
    assert len(list(Path("/dev/fd").iterdir())) < descriptors + 10


def test_an_untrusted_certificate_is_named_as_the_cause(apache, tmp_path, monkeypatch):
    tls = {"ca_file": self_signed(tmp_path)[0]}
    options = source_options(apache, "metrics", brokers=[apache.tls_address], tls=tls)
    assert apache.tls_address in fails_with("certificate verify failed", options, monkeypatch)


def test_a_broker_that_does_not_understand_leads_to_a_hint(apache, monkeypatch):
    options = source_options(apache, "metrics", api_version=None)
    assert apache.address in fails_with("api_version suit the broker?", options, monkeypatch)


def test_sasl_logs_in_and_the_password_is_never_shown(noida, start, tmp_path, caplog, monkeypatch):
    caplog.set_level("DEBUG")
    topic = noida.new_topic()
    noida.produce(topic, messages(0, 60))
    (tmp_path / "password").write_text(PASSWORD + "\n")
    with PasswordGate(noida.port, "monitor", PASSWORD) as gate:
        sasl = {"username": "monitor", "password": {"file": tmp_path / "password"}}
        daemon = start(noida, topic, brokers=[gate.address], sasl=sasl)
        daemon.wait_for(readings(0, 60))
        daemon.close()
        assert gate.logins > 0
        sasl["password"] = PASSWORD + "!"
        wrong = source_options(noida, topic, brokers=[gate.address], sasl=sasl)
        problem = fails_with(
            "with PLAIN: the broker refuses the username or password", wrong, monkeypatch
        )
    assert PASSWORD not in problem + caplog.text + repr(wrong)


@pytest.mark.parametrize(
    ("operation", "resource", "failure"),
    [
        ("Read", "topic", "cannot read the Kafka topic"),
        ("Read", "group", "cannot join the consumer group"),
        ("Write", "state_topic", "cannot write to the Kafka topic"),
    ],
)
def test_a_missing_permission_is_named_in_one_line(apache, start, operation, resource, failure):
    topic = apache.new_topic()
    names = {"topic": topic, "group": f"group-{topic}", "state_topic": apache.new_topic("state")}
    apache.deny(operation, resource.removeprefix("state_"), names[resource])
    problem = start(apache, topic, state_topic=names["state_topic"]).wait_for_problem("permission")
    assert problem.startswith(f"{failure} {names[resource]}: this user has no permission")
    assert f"it needs {operation}" in problem
    assert len(problem) < 160


def test_a_refused_request_is_told_without_a_dump_of_it(noida):
    topic = noida.new_topic()
    with noida.admin() as admin, pytest.raises(KafkaError, match="CreateTopicsRequest") as refusal:
        admin.create_topics([topic])
    said = clients.wording(refusal.value)
    assert "TopicAlreadyExists" in said
    assert len(said) < 120
    denied = TopicAuthorizationFailedError(*refusal.value.args)
    assert clients.wording(denied, "Create") == "this user has no permission (it needs Create)"


def logs_in(noida, gate, sasl):
    options = source_options(noida, "metrics", brokers=[gate.address], sasl=sasl)
    before = gate.logins
    clients.connect(KafkaConsumer, options).close()
    return gate.logins > before


def test_a_scram_name_may_hold_commas_and_equals_signs(noida):
    sasl = {"mechanism": "SCRAM-SHA-256", "username": "CN=a=2C,OU=b", "password": PASSWORD}
    with PasswordGate(noida.port, sasl["username"], PASSWORD) as gate:
        assert logs_in(noida, gate, sasl)


def test_a_token_file_is_read_at_each_login(noida, tmp_path, monkeypatch):
    path = tmp_path / "token"
    sasl = {"mechanism": "OAUTHBEARER", "token_file": path, "extensions": {"user": "gseg"}}
    with PasswordGate(noida.port, "gseg", "second.token") as gate:
        options = source_options(noida, "metrics", brokers=[gate.address], sasl=sasl)
        fails_with("No such file", options, monkeypatch)
        path.write_text("first.token\n")
        assert "first.token" not in fails_with("refuses the token", options, monkeypatch)
        path.write_text("second.token\r\n")
        assert logs_in(noida, gate, sasl)


def test_a_token_is_fetched_and_kept_until_it_ages(noida, monkeypatch):
    answer = {"access_token": "a.b.c", "expires_in": 0.001}
    with (
        Receiver(lambda _: Reply(401, {"error": f"invalid_client {PASSWORD}"})) as issuer,
        PasswordGate(noida.port, "gseg", "a.b.c") as gate,
    ):
        sasl = {"mechanism": "OAUTHBEARER", "token_url": issuer.url, "scope": "kafka"}
        sasl |= {"username": "id", "password": PASSWORD, "extensions": {"user": "gseg"}}
        options = source_options(noida, "metrics", sasl=sasl)
        assert "horse" not in fails_with("401 Unauthorized: invalid_client", options, monkeypatch)
        issuer.respond = lambda _: Reply(200, answer)
        assert logs_in(noida, gate, sasl)
        gate.password = "d.e.f"
        answer |= {"access_token": "d.e.f", "expires_in": 3600}
        issuer.requests.clear()
        assert logs_in(noida, gate, sasl) and logs_in(noida, gate, sasl)
        (request,) = issuer.requests
    assert request.body == b"grant_type=client_credentials&scope=kafka"
    assert b64decode(request.headers["Authorization"][6:]) == b"id:correct+horse+battery"


def test_a_frozen_and_a_dead_broker_in_the_list_hold_nothing_up(noida, start, tmp_path):
    topic = noida.new_topic()
    noida.produce(topic, messages(0, 60))
    # The kernel accepts connections for it, and nothing answers them.
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        brokers = [f"127.0.0.1:{port}" for port in (frozen.getsockname()[1], free_port())]
        daemon = start(noida, topic, brokers=[*brokers, noida.address], request_timeout=2)
        daemon.wait_for(readings(0, 60))
        past = read_past(daemon.options, Columns(), None)
        assert sum(len(table) for batch, _ in past for _, table in batch.tables) == 60
        frozen.setblocking(False)
        frozen.accept()[0].close()
        with pytest.raises(BlockingIOError):  # It was tried once, and not by each client.
            frozen.accept()


def test_the_time_outs_reach_every_client(noida, start, monkeypatch):
    configs, open_network = [], internals.open_network

    def recorded(timeout_ms, tries_again, **config):
        configs.append(config)
        return open_network(timeout_ms, tries_again, **config)

    topic = noida.new_topic()
    monkeypatch.setattr(internals, "open_network", recorded)
    daemon = start(noida, topic, request_timeout="1m", idle_timeout="3m").wait_ready()
    daemon.wait_until(lambda: any("acks" in config for config in configs), "a producer")
    assert min(config["request_timeout_ms"] for config in configs) >= 59_999
    assert {config["connections_max_idle_ms"] for config in configs} == {180_000}
    assert max(config["metadata_max_age_ms"] for config in configs) <= 180_000
