"""What only a real process shows: pipes and signals."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path
from subprocess import PIPE

import pytest

from tests.cli.files import PROGRAM, QUIET, minutes, step, write_csv


@pytest.fixture
def rows(tmp_path):
    """The lines of a file with an incident from row 700 to row 850."""
    return write_csv(tmp_path, step(until=850), ts=minutes(1_000)).read_bytes().splitlines(True)


def start(*flags, **streams):
    def hear_ctrl_c():  # A test run in the background inherits a deaf ear.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    streams = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | streams
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    command = [*PROGRAM, "replay", "-", *QUIET, *flags]
    return subprocess.Popen(command, env=environment, preexec_fn=hear_ctrl_c, **streams)


def await_first_event(process, rows):
    process.stdin.write(b"".join(rows[:800]))
    process.stdin.flush()
    assert json.loads(process.stdout.readline())["change_index"] == 700


def assert_quiet(errors):
    assert not re.search(rb"(?i)error|traceback|exception|interrupt", errors)


def test_events_come_while_input_is_open_and_a_closed_pipe_is_a_quiet_stop(rows):
    with start("--json") as process:
        await_first_event(process, rows)
        process.stdout.close()
        process.stdin.write(b"".join(rows[800:]))
        process.stdin.close()
        assert_quiet(process.stderr.read())
    assert process.returncode == 0


def test_ctrl_c_is_a_quiet_stop(rows):
    with start("--json") as process:
        await_first_event(process, rows)
        process.send_signal(signal.SIGINT)
        assert_quiet(process.stderr.read())
    assert process.returncode == -signal.SIGINT


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_an_error_in_one_line(rows):
    with Path("/dev/full").open("w") as full, start(stdout=full) as process:
        _, errors = process.communicate(b"".join(rows))
    assert process.returncode == 1
    assert errors.splitlines()[-1] == b"error: [Errno 28] No space left on device"
