from gseg_monitor.daemon.status import Counts, MonitorStatus
from gseg_monitor.sources.source import Health
from gseg_monitor.tables.records.rejections import Rejection
from tests.daemon.scenarios import file_monitor
from tests.support.daemon import Daemon

BAD = Rejection("bad_time", "line 7", "'soon' is not a time")


def verdict(counts, streams):
    return MonitorStatus("m", "", Health(), False, None, counts, streams).rejects_everything


def test_a_stray_bad_record_is_no_failure_but_a_run_of_them_is():
    counts = Counts(rows=500)
    counts.add_rejections([BAD] * 50)
    counts.add_rejections([BAD])
    assert verdict(counts, ["a stream"]) is None
    counts.add_rejections([BAD] * 9)
    assert "(10 in a row); line 7: 'soon' is not a time" in verdict(counts, ["a stream"])
    counts.rows += 1
    counts.add_rejections([])
    assert verdict(counts, ["a stream"]) is None


def test_one_is_enough_where_no_row_ever_got_through():
    counts = Counts()
    assert verdict(counts, []) is None
    counts.add_rejections([BAD])
    assert verdict(counts, [])


def test_a_monitor_that_rejects_every_row_is_neither_green_nor_ready(tmp_path):
    path, good = tmp_path / "web.csv", "".join(f"{second},a,{second % 7}\n" for second in range(50))
    path.write_text("time,host,cpu\n" + good)
    with Daemon(tmp_path, {"monitors": [file_monitor()]}) as daemon, path.open("a", 1) as file:
        daemon.wait_for_metric("gseg_observations_total", 50)
        file.write("50,a,1,2,3,4\n" * 20)
        daemon.wait_for_metric("gseg_rejected_records_total", 20)
        probe, page = daemon.get("/readyz"), daemon.get("/").text
        assert (probe.status_code, "every record is rejected" in probe.text) == (503, True)
        assert "needs attention</h1>" in page and ">all rejected<" in page
        assert ' good">' not in page
        assert "<code>malformed</code>" in page and "line 71" in page
        file.write("51,a,1\n")
        daemon.wait_ready()
