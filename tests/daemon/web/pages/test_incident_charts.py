"""An incident's chart covers all of it, whatever happens to the daemon or the stream meanwhile."""

import json
import re

import numpy as np

from gseg_monitor.daemon.web.pages.incident_page import whole_chart
from gseg_monitor.report.chart import chart
from gseg_monitor.report.overview import IncidentRecord
from tests.daemon.scenarios import (
    QUIET,
    append,
    csv_lines,
    event,
    file_monitor,
    stream_values,
    table,
)
from tests.support.daemon import Daemon

LINES = csv_lines(a=stream_values(3_500, steps=[1_500]))


def incident_page(daemon):
    alert = daemon.wait_until(lambda: daemon.get("/events?alerts_only=true").json())[0]
    return daemon.get(f"/incidents/{alert['incident']}").text


def rows_drawn(page):
    """Whether the chart begins before the change, and the first row after it. None are missing."""
    axis, series = (json.loads(re.search(f"data-{n}='(.*?)'", page)[1]) for n in ("axis", "series"))
    assert None not in series["line"] and not axis["gaps"]
    return axis["rows"][0] <= 1_420, 1 + round(axis["last"] - axis["first"]) + axis["rows"][0]


def page_after(daemon, folder, start, stop):
    before = (daemon.wait_ready() and daemon.metric("gseg_observations_total")) or 0
    append(folder / "web.csv", LINES[start:stop])
    daemon.wait_for_metric("gseg_observations_total", before + stop - start)
    return incident_page(daemon)


def test_it_runs_up_to_now_across_a_restart(tmp_path):
    append(tmp_path / "web.csv", [])
    with Daemon(tmp_path, {"monitors": [file_monitor(detector=QUIET)]}) as daemon:
        assert rows_drawn(page_after(daemon, tmp_path, 0, 1_550)) == (True, 1_550)
        page = page_after(daemon, tmp_path, 1_550, 1_700)
        assert rows_drawn(page) == (True, 1_700) and "How it began" not in page
        assert daemon.stop() == 0
        daemon.start()
        page = page_after(daemon, tmp_path, 1_700, 3_400)
        assert rows_drawn(page) == (True, 3_400) and "How it began" in page


def test_it_is_whole_after_an_eviction_and_goes_on_when_the_stream_returns(tmp_path):
    append(tmp_path / "web.csv", [])
    monitor = file_monitor(detector=QUIET, evict_after="1s")
    with Daemon(tmp_path, {"monitors": [monitor], "checkpoint_every": "100ms"}) as daemon:
        for start, stop in ((0, 1_750), (1_750, 2_900)):
            page_after(daemon, tmp_path, start, stop)
            daemon.wait_until(lambda: "Not watched here" in incident_page(daemon))
            assert rows_drawn(incident_page(daemon)) == (True, stop)


def test_scores_that_the_first_release_stored_keep_their_name():
    stored = IncidentRecord([event(1)], table(300), 0, np.full(300, 7.0), np.full(300, 5.0))
    assert chart(whole_chart(stored)).strips[0].name == "score"
