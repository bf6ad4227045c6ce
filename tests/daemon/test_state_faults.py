"""Each fault gets a clear message, and the state survives it."""

import resource
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.daemon.scenarios import (
    append,
    csv_lines,
    file_monitor,
    recorded,
    recording,
    replayed,
    stream_values,
)
from tests.support.daemon import Daemon

ROWS = "gseg_observations_total"
LINES = csv_lines(a=stream_values(2_000, [1_700]), b=stream_values(2_000, [1_800], seed=1))
FIRST_RUN = 3_000


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first-run")
    append(folder / "web.csv", LINES[:FIRST_RUN])
    with Daemon(folder, recording(file_monitor(follow=False))) as daemon:
        assert daemon.wait() == 0
    daemon.log_path.unlink()
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "state/state.db", isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def refusal(folder, monitor):
    with Daemon(folder, recording(monitor)) as daemon:
        assert daemon.wait() == 2
    assert "Traceback" not in daemon.log
    return daemon.log


def test_a_second_daemon_is_refused(folder):
    with Daemon(folder, recording(file_monitor())) as first:
        first.wait_ready()
        config = recording(file_monitor(), state_dir=str(folder / "state"))
        with Daemon(folder / "second", config) as second:
            assert second.wait() == 2
        assert f"in use by another gseg-monitor (process {first.popen.pid})" in second.log
        assert first.get("/readyz").is_success


def test_a_damaged_file_is_refused_and_left_alone(folder):
    path = folder / "state/state.db"
    path.write_bytes(damaged := path.read_bytes()[:20_000])
    assert "is damaged" in refusal(folder, file_monitor())
    assert path.read_bytes() == damaged


def test_state_from_a_newer_version_is_refused_and_left_alone(folder):
    sql(folder, "PRAGMA user_version = 99")
    before = (folder / "state/state.db").read_bytes()
    assert "newer gseg-monitor" in refusal(folder, file_monitor())
    assert (folder / "state/state.db").read_bytes() == before


def test_changed_settings_can_be_refused(folder):
    before = sql(folder, "SELECT * FROM streams")
    log = refusal(folder, file_monitor(detector={"window": 100}, on_settings_change="refuse"))
    assert "window" in log
    assert sql(folder, "SELECT * FROM streams") == before


def test_a_damaged_snapshot_is_set_aside_and_the_other_streams_go_on(folder):
    sql(folder, """UPDATE streams SET snapshot = substr(snapshot, 1, 900) WHERE key = '"a"'""")
    append(folder / "web.csv", LINES[FIRST_RUN:])
    with Daemon(folder, recording(file_monitor(follow=False))) as daemon:
        assert daemon.wait() == 0
    assert "a new warm-up begins for stream 'a'" in daemon.log
    assert sql(folder, "SELECT key, length(snapshot) FROM set_aside") == [('"a"', 900)]
    assert ("b", 1_800) in {(event.key, event.change_index) for event in recorded(folder).values()}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
@pytest.mark.parametrize("stopped", [False, True], ids=["space returns", "stopped meanwhile"])
def test_a_full_disk_pauses_the_daemon_and_loses_nothing(folder, stopped):
    def limit_files_to(size):
        resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with Daemon(folder, recording(file_monitor(), checkpoint_every="50ms")) as daemon:
        daemon.wait_ready()
        limit_files_to(8_000)
        append(folder / "web.csv", LINES[FIRST_RUN:])
        daemon.wait_until(lambda: "disk full" in daemon.get("/readyz").text, "the pause")
        assert daemon.metric("gseg_state_up") == 0
        assert daemon.get("/healthz").is_success
        if stopped:
            assert daemon.stop() == 1
            daemon.start()
        else:
            limit_files_to(resource.RLIM_INFINITY)
        daemon.wait_ready().wait_for_metric(ROWS, len(LINES) - FIRST_RUN)
        assert daemon.stop() == 0
    assert "paused, with nothing lost" in daemon.log
    assert "Traceback" not in daemon.log
    assert len(recorded(folder)) >= 2
    assert recorded(folder) == replayed(folder / "web.csv")
