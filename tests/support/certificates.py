"""A throwaway certificate for tests of TLS."""

from tests.support.programs import run_program


def self_signed(folder):
    """The paths of a certificate for 127.0.0.1, which is its own authority, and of its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = "-subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost"
    run_program("openssl", *request.split(), *names.split(), "-out", certificate, "-keyout", key)
    return certificate, key
