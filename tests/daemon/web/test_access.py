"""The password and the certificate of the HTTP interface."""

import json
import re
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import httpx
import pytest
from pydantic import ValidationError

from gseg_monitor.daemon.configuration.sections import Config
from gseg_monitor.daemon.configuration.web import WebOptions
from gseg_monitor.daemon.web.access import Access
from gseg_monitor.daemon.web.server import Server
from gseg_monitor.sources.source import Health
from tests.daemon.scenarios import file_monitor
from tests.daemon.web.test_server import Site
from tests.support.certificates import self_signed
from tests.support.daemon import Daemon
from tests.support.programs import http_get
from tests.support.receiver import Receiver, Reply

LOGIN = ("ops", "pass: wörd")
PASSWORD = {"basic_auth": {"username": LOGIN[0], "password": LOGIN[1]}}
DATA_PATHS = ["/", "/metrics", "/events", "/incidents/a%2Fb", "/openapi.json"]


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def serve(verify=False, **fields):
            site, web = Site(), WebOptions.model_validate(fields)
            site.server = stack.enter_context(closing(Server(site.address, site, 10, web)))
            url = site.address.url(web.scheme)
            client = httpx.Client(base_url=url, verify=verify, trust_env=False, timeout=60)
            return site, stack.enter_context(client)

        yield serve


def test_the_data_need_the_password(serve):
    _, client = serve(**PASSWORD)
    for path in DATA_PATHS:
        assert client.get(path, auth=LOGIN).status_code == 200
        for login in (None, ("ops", "pass"), ("other", LOGIN[1])):
            response = client.get(path, auth=login)
            assert response.status_code == 401
            assert response.headers["www-authenticate"].startswith("Basic ")
    for header in ("Basic", "Basic !!", "Bearer abcd"):
        assert client.get("/", headers={"Authorization": header}).status_code == 401


def test_probes_stay_open_but_keep_their_reasons(serve):
    site, client = serve(**PASSWORD)
    assert [client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    site.monitor = replace(site.monitor, health=Health("a row of customer 7 is bad"))
    anonymous, known = client.get("/readyz"), client.get("/readyz", auth=LOGIN)
    assert (anonymous.status_code, known.status_code) == (503, 503)
    assert ("customer" in anonymous.text, "customer" in known.text) == (False, True)


def test_tls_is_served_past_plain_and_stalled_clients(serve, tmp_path):
    certificate, key = self_signed(tmp_path)
    trusting = ssl.create_default_context(cafile=certificate)
    site, client = serve(trusting, tls={"cert_file": certificate, "key_file": key})
    with socket.create_connection(site.address):
        assert http_get(site.address.url() + "/metrics") is None
        assert "gseg_build_info" in client.get("/metrics").text


def test_a_reload_can_turn_tls_on_and_renew_the_certificate(serve, tmp_path):
    site, _ = serve()
    for name in ("first", "renewed"):
        (tmp_path / name).mkdir()
        certificate, key = self_signed(tmp_path / name)
        web = WebOptions.model_validate({"tls": {"cert_file": certificate, "key_file": key}})
        site.server.protect(web, None)
        assert ssl.get_server_certificate(site.address) == certificate.read_text()


@pytest.mark.parametrize("tls", [False, True])
def test_the_images_health_check_works_with_a_password_and_tls(serve, tmp_path, tls):
    certificate, key = self_signed(tmp_path)
    site, _ = serve(**PASSWORD, tls={"cert_file": certificate, "key_file": key} if tls else None)
    dockerfile = (Path(__file__).parents[3] / "deploy/Dockerfile").read_text()
    _, *arguments = json.loads(re.search(r'CMD (\["python".*)', dockerfile)[1])
    check = [sys.executable, *(a.replace("127.0.0.1:9464", str(site.address)) for a in arguments)]
    assert subprocess.run(check, check=False).returncode == 0
    site.is_stuck = True
    assert subprocess.run(check, check=False).returncode == 1


def test_a_key_that_is_missing_or_of_another_certificate_is_refused(tmp_path):
    (tmp_path / "other").mkdir()
    (certificate, _), (_, other_key) = self_signed(tmp_path), self_signed(tmp_path / "other")
    for key, reason in ((other_key, "belong together"), (tmp_path / "none", "does not exist")):
        with pytest.raises(ValidationError, match=reason):
            WebOptions.model_validate({"tls": {"cert_file": certificate, "key_file": key}})


def test_only_an_open_port_beyond_loopback_is_exposed():
    closed = WebOptions.model_validate(PASSWORD)
    assert all(Access(WebOptions(), ip).is_exposed for ip in ("0.0.0.0", "::"))
    assert not any(Access(WebOptions(), ip).is_exposed for ip in ("127.0.0.1", "::1"))
    assert not Access(closed, "0.0.0.0").is_exposed


OWN = {"host": "127.0.0.1:9464"}


@pytest.mark.parametrize(
    ("headers", "refusal"),
    [
        (OWN, None),
        ({"host": "[::1]:9464"}, None),
        ({"host": "localhost:9464", "origin": "http://localhost:9464"}, None),
        (OWN | {"origin": "https://gseg.example"}, None),
        ({"host": "gseg.example", "sec-fetch-site": "same-origin"}, None),
        (OWN | {"origin": "http://127.0.0.1:3000"}, "another site"),
        (OWN | {"origin": "https://gseg.example.evil.example"}, "another site"),
        (OWN | {"origin": "null"}, "another site"),
        (OWN | {"sec-fetch-site": "same-site"}, "another site"),
        (OWN | {"sec-fetch-site": "cross-site"}, "another site"),
        ({"host": "evil.example:9464", "sec-fetch-site": "same-origin"}, "Host"),
        ({"host": "localhost.evil.example"}, "Host"),
        ({"host": "[oops"}, "Host"),
    ],
)
def test_only_programs_and_its_own_pages_may_write(headers, refusal):
    reason = Access(WebOptions(), "127.0.0.1", "https://gseg.example/ops").why_not_write(headers)
    assert reason is None if refusal is None else refusal in reason


def test_beyond_loopback_writing_needs_a_password_and_even_that_serves_no_other_site():
    assert "web.basic_auth" in Access(WebOptions(), "0.0.0.0").why_not_write(OWN)
    closed = Access(WebOptions.model_validate(PASSWORD), "0.0.0.0")
    assert closed.why_not_write({"host": "gseg-0.monitoring:9464"}) is None
    assert "another site" in closed.why_not_write(OWN | {"origin": "https://evil.example"})


def test_links_use_https_when_it_is_served(tmp_path):
    certificate, key = self_signed(tmp_path)
    web = {"tls": {"cert_file": certificate, "key_file": key}}
    config = Config.model_validate({"monitors": [file_monitor()], "web": web})
    assert config.status_url == "https://127.0.0.1:9464"


def test_a_reload_takes_a_new_password_and_no_url_path_is_shown(tmp_path):
    secret = tmp_path / "web.pass"
    secret.write_text("first-secret\n")
    web = {"basic_auth": {"username": "ops", "password": {"file": secret.name}}}
    with Receiver(lambda request: Reply(503, f"no upstream for {request.path}")) as prometheus:
        url = f"{prometheus.url}/tenant-secret"
        source = {"type": "prometheus", "url": url, "queries": {"up": "up"}}
        with Daemon(
            tmp_path, {"monitors": [{"name": "m", "source": source}], "web": web}
        ) as daemon:

            def page(password):
                response = httpx.get(daemon.url, auth=("ops", password), trust_env=False)
                return response.is_success and response.text

            daemon.wait_for_page(f"{daemon.url}/healthz")
            daemon.wait_until(lambda: "no upstream for" in page("first-secret"))
            secret.write_text("second-secret\n")
            daemon.signal(signal.SIGHUP)
            shown = daemon.wait_until(lambda: page("second-secret"))
            assert not page("first-secret")
            assert prometheus.url in shown
            assert "-secret" not in shown + daemon.log
