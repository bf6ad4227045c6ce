import logging
from base64 import b64encode

import pytest

from tests.sinks.rig import change
from tests.support.receiver import Reply

SECRETS = ["pathSecret", "querySecret", "headerSecret", "keySecret", "passSecret"]
BASIC = b64encode(b"me:passSecret").decode()


def echo(status):
    return lambda request: Reply(
        status,
        " ".join([request.path, *request.headers.values()][::-1]) + request.body.decode()[:40],
        {"Location": request.path},
    )


@pytest.mark.parametrize("status", [302, 404, 503, None])
@pytest.mark.parametrize("kind", ["webhook", "slack", "grafana", "pagerduty", "alertmanager"])
def test_no_secret_is_logged_shown_or_stored(rig_for, server, tmp_path, caplog, kind, status):
    caplog.set_level(logging.DEBUG)
    url = f"http://me:passSecret@127.0.0.1:{server.port}/pathSecret?token=querySecret"
    fields = {"urls": [url]} if kind == "alertmanager" else {"url": url}
    fields |= {"routing_key": "keySecret"} if kind == "pagerduty" else {}
    rig = rig_for(type=kind, headers={"X-Token": "Token headerSecret"}, **fields)
    if status:
        server.respond = echo(status)
    else:
        server.stop()
    rig.send(change())
    assert rig.health.problem
    assert all(request.headers["Authorization"] == f"Basic {BASIC}" for request in server.requests)
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").iterdir())
    everything = f"{caplog.text} {rig.health} {rig.route} {stored}"
    assert [secret for secret in [*SECRETS, BASIC] if secret in everything] == []
