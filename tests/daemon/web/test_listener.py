import socket
import threading
from contextlib import ExitStack, closing

import httpx
import pytest
from fastapi import APIRouter, Request

from gseg_monitor.daemon.configuration.address import Address
from gseg_monitor.daemon.configuration.web import WebOptions
from gseg_monitor.daemon.web import listener, server
from gseg_monitor.daemon.web.listener import MAX_CONNECTIONS, MAX_REQUEST_BYTES
from gseg_monitor.daemon.web.responses import plain
from tests.support.ports import free_port

LARGE = "x" * 20_000_000


class Site:
    """The server, with these pages in place of its own."""

    def __init__(self, stack, monkeypatch):
        self.address = Address("127.0.0.1", free_port())
        self.entered, self.released = threading.Event(), threading.Event()
        router = APIRouter()
        for path in ("/", "/large", "/stuck", "/broken", "/healthz"):
            router.get(path)(self.respond)
        monkeypatch.setattr(server, "page_router", lambda view: router)
        monkeypatch.setattr(server, "operations_router", lambda *_: APIRouter())
        self.server = stack.enter_context(
            closing(server.Server(self.address, None, 0, WebOptions()))
        )
        self.client = stack.enter_context(
            httpx.Client(base_url=self.address.url(), trust_env=False, timeout=60)
        )
        self.stack = stack
        stack.callback(self.released.set)

    def respond(self, request: Request):
        path = request.url.path
        if path == "/stuck":
            self.entered.set()
            self.released.wait()
        if path == "/broken":
            raise RuntimeError("a private detail")
        return plain(LARGE if path == "/large" else "hello")

    def send(self, request):
        connection = self.stack.enter_context(socket.create_connection(self.address, timeout=60))
        connection.sendall(request)
        return connection


def get(path):
    return f"GET {path} HTTP/1.1\r\nHost: test\r\n\r\n".encode()


@pytest.fixture
def site(monkeypatch):
    with ExitStack() as stack:
        yield Site(stack, monkeypatch)


def test_a_page_answers_get_and_head_only(site):
    response = site.client.get("/")
    assert (response.text, response.headers["x-content-type-options"]) == ("hello\n", "nosniff")
    head = site.send(b"HEAD / HTTP/1.0\r\n\r\n").makefile("rb").read()
    assert head.startswith(b"HTTP/1.1 200") and head.endswith(b"\r\n\r\n")
    assert site.client.post("/").status_code == 405


def test_large_answers_are_compressed_for_clients_that_ask(site):
    response = site.client.get("/large")
    assert len(response.text) == len(LARGE) + 1 > 100 * response.num_bytes_downloaded


@pytest.mark.parametrize(
    "request_", [b"\x16\x03\x01\x00", b"hello\r\n\r\n", get("/\xe9"), b"GET /" + b"a" * 33_000]
)
def test_anything_but_a_request_gets_400(site, request_):
    assert site.send(request_).recv(100).startswith(b"HTTP/1.1 400")


def test_an_error_is_logged_and_not_shown(site, caplog):
    response = site.client.get("/broken")
    assert response.status_code == 500
    assert "private" not in response.text
    assert "private" in caplog.text


def test_idle_clients_make_room_and_cost_no_thread(site):
    site.client.get("/")
    threads = threading.active_count()
    idle = [site.send(b"") for _ in range(MAX_CONNECTIONS + 20)]
    assert site.client.get("/").is_success
    assert idle[0].recv(1) == b""
    assert threading.active_count() <= threads


def test_a_client_that_does_not_read_delays_nobody(site):
    assert site.send(get("/large")).recv(12) == b"HTTP/1.1 200"
    assert site.client.get("/large").is_success


def test_a_slow_page_delays_no_other_lane_and_outlasts_idle_clients(site):
    waiting = site.send(get("/stuck"))
    assert site.entered.wait(60)
    for _ in range(MAX_CONNECTIONS + 20):
        site.send(b"GET / HT")
    assert site.client.get("/healthz").is_success
    site.released.set()
    assert waiting.recv(12) == b"HTTP/1.1 200"


def test_a_large_body_is_refused(site):
    response = site.client.post("/", content=b" " * (30 * MAX_REQUEST_BYTES))
    assert (response.status_code, "32,768 bytes" in response.text) == (413, True)


@pytest.mark.parametrize(
    "start", [b"", b"GET / HT", b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{"]
)
def test_an_unfinished_request_is_dropped_in_time(site, monkeypatch, start):
    monkeypatch.setattr(listener, "REQUEST_SECONDS", 0.2)
    assert site.send(start).makefile("rb").read() == b""


def test_closing_waits_for_no_client_and_frees_the_port(site):
    connection = site.send(get("/stuck"))
    assert site.entered.wait(60)
    site.server.close()
    assert connection.recv(1) == b""
    socket.create_server(site.address).close()
