import html
import signal

from tests.daemon.scenarios import (
    append,
    csv_lines,
    file_monitor,
    recorded,
    recording,
    stream_values,
)
from tests.support.daemon import Daemon


def test_a_file_that_is_missing_then_all_nan_then_deleted_never_looks_healthy(tmp_path):
    def wait_for(kind, words):
        daemon.wait_for_metric("gseg_problems", 1, kind=kind)
        probe, page = daemon.get("/readyz"), html.unescape(daemon.get("/").text)
        assert (probe.status_code, "All quiet" in page) == (503, False)
        assert words in probe.text and words in page
        assert daemon.metric("gseg_source_up") == (kind != "source_down")
        daemon.wait_until(lambda: words in daemon.log)

    path = tmp_path / "web.csv"
    config = recording(file_monitor(alert_on_silence=True, silent_after="1s"))
    with Daemon(tmp_path, config) as daemon:
        wait_for("source_down", "web.csv")
        daemon.wait_until(lambda: recorded(tmp_path), "a silence alert")
        config["monitors"][0]["silent_after"] = "1h"
        daemon.configure(config)
        daemon.signal(signal.SIGHUP)
        daemon.wait_until(lambda: "reloaded" in daemon.log)
        append(path, csv_lines(a=stream_values(300)))
        daemon.wait_ready()
        append(path, csv_lines(a=stream_values(330) * float("nan"))[300:])
        wait_for("no_values", "missing or NaN")
        path.unlink()
        wait_for("source_down", "web.csv")
