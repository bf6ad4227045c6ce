"""Outside programs that tests need, and running one in the background."""

import os
import shutil
import signal
import subprocess
import sysconfig

import httpx
import pytest

from tests.support.waiting import wait_until

PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])


def unavailable(reason):
    """Fail in CI, where everything must run, and skip elsewhere."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def require_program(*names):
    """The path of the first of `names` that is installed."""
    for name in names:
        if path := shutil.which(name, path=PATH):
            return path
    return unavailable(
        f"{names[0]} is not installed; scripts/test installs it on Debian and Ubuntu"
    )


def run_program(name, *arguments, **options):
    """Run a program to its end, require success, and return its output."""
    command = [require_program(name), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def http_get(url, **parameters):
    """The response, or None while nothing listens."""
    try:
        return httpx.get(url, params=parameters or None, timeout=30, trust_env=False, verify=False)
    except httpx.TransportError:
        return None


class Process:
    """A program that can be started, stopped and killed repeatedly. `with` starts and ends it."""

    def __init__(self, command, log_path, env=None):
        self.command = [str(part) for part in command]
        self.log_path = log_path
        self.env = os.environ | (env or {})
        self.popen = None
        log_path.parent.mkdir(parents=True, exist_ok=True)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        """Standard output and standard error of all runs so far."""
        return self.log_path.read_text(errors="replace")

    def start(self):
        with self.log_path.open("ab") as log:
            self.popen = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env
            )
        return self

    def wait_until(self, condition, what="the condition", timeout=120):
        """Like `wait_until`, but fail at once if the program ends, and show its log."""

        def holds():
            ended = self.popen.poll() is not None
            value = condition()
            assert value or not ended, f"exit {self.popen.returncode} before {what}:\n{self.log}"
            return value

        return wait_until(holds, lambda: f"{what}:\n{self.log[-4000:]}", timeout)

    def wait_for_page(self, url):
        self.wait_until(lambda: (response := http_get(url)) and response.is_success, url)
        return self

    def signal(self, number):
        self.popen.send_signal(number)

    def wait(self, timeout=120):
        """The exit status."""
        return self.popen.wait(timeout)

    def stop(self):
        """Send SIGTERM and return the exit status."""
        self.signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        if self.popen:
            self.popen.kill()
            self.popen.wait()
