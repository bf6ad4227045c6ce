"""A relay that checks SASL logins as Kafka does, since noida-db lets anyone in."""

import base64
import hashlib
import hmac
import re
import socket
import socketserver
import struct
import threading

_SASL_HANDSHAKE, _SASL_AUTHENTICATE = 17, 36
_AUTHENTICATION_FAILED = 58
_SALT, _ITERATIONS = b"salt", 4096


def _read_frame(stream):
    head = stream.read(4)
    return head and head + stream.read(int.from_bytes(head))


def _plain(gate, message):
    assert message.endswith(f"\0{gate.username}\0{gate.password}".encode())
    yield b""


def _oauth(gate, message):
    """The gate's password is the token, and its username the value of an extension."""
    assert message == f"n,,\1auth=Bearer {gate.password}\1user={gate.username}\1\1".encode()
    yield b""


def _scram(gate, message):
    def mac(key, text):
        return hmac.digest(key, text, "sha256")

    first = re.fullmatch(rb"n,,(n=((?:[^=,]|=2C|=3D)+),r=([^,]+))", message)
    assert first and first[2].replace(b"=2C", b",").replace(b"=3D", b"=") == gate.username.encode()
    challenge = b"r=%bgate,s=%b,i=%d" % (first[3], base64.b64encode(_SALT), _ITERATIONS)
    final, _, proof = (yield challenge).rpartition(b",p=")
    salted = hashlib.pbkdf2_hmac("sha256", gate.password.encode(), _SALT, _ITERATIONS)
    key, exchange = mac(salted, b"Client Key"), b",".join([first[1], challenge, final])
    signature = mac(hashlib.sha256(key).digest(), exchange)
    assert base64.b64decode(proof) == bytes(a ^ b for a, b in zip(key, signature, strict=True))
    yield b"v=" + base64.b64encode(mac(mac(salted, b"Server Key"), exchange))


_MECHANISMS = {b"PLAIN": _plain, b"OAUTHBEARER": _oauth, b"SCRAM-SHA-256": _scram}


class _Relay(socketserver.StreamRequestHandler):
    def handle(self):
        gate, mechanism, login = self.server, None, None
        with socket.create_connection(("127.0.0.1", gate.broker_port)) as broker:
            answers = broker.makefile("rb")
            while request := _read_frame(self.rfile):
                kind, _, number, client_id_length = struct.unpack_from(">hhih", request, 4)
                body = request[14 + client_id_length :]
                if kind == _SASL_HANDSHAKE:
                    mechanism = _MECHANISMS[body[2:]]
                    self._answer(struct.pack(">ihi", number, 0, 1) + body)
                elif kind == _SASL_AUTHENTICATE:
                    # Between two empty lists of tags: a length in one or two bytes, then this.
                    message = body[2 + (body[1] > 127) : -1]
                    try:
                        is_first, login = login is None, login or mechanism(gate, message)
                        reply, error = login.send(None if is_first else message), 0
                    except AssertionError:
                        reply, error = b"", _AUTHENTICATION_FAILED
                        # As Kafka does, hang up at once. Corked, both arrive together.
                        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
                    head = struct.pack(">ibhbb", number, 0, error, 0, len(reply) + 1)
                    self._answer(head + reply + bytes(9))
                    if error:
                        return
                    gate.logins += not reply.startswith(b"r=")
                else:
                    broker.sendall(request)
                    self.wfile.write(_read_frame(answers))

    def _answer(self, content):
        self.wfile.write(len(content).to_bytes(4) + content)


class PasswordGate(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, broker_port, username, password):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.broker_port = broker_port
        self.username, self.password = username, password
        self.logins = 0
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
