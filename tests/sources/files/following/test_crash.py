"""A daemon that follows long data, and is killed."""

import json

from tests.support.daemon import Daemon
from tests.support.streams import noise

START = 1_700_000_000
IMPATIENT = """
import runpy
from gseg_monitor.tables.long import joiner
joiner._FEWEST_IDLE_SECONDS, joiner._IDLE_STEPS = 0.5, 0
runpy.run_module("gseg_monitor", run_name="__main__")
"""


def test_a_row_that_the_wall_clock_closed_stays_closed(tmp_path):
    """Rows 400 and 401 come late. Read again without a pause, they would shift all later rows."""
    values = 20 + noise(900, 1)[:, 0]
    values[450:520] += 40
    path, log = tmp_path / "m.txt", tmp_path / "events.jsonl"

    def write(rows):
        with path.open("a") as file:
            file.writelines(f"cpu,host=a value={values[row]} {START + 60 * row}\n" for row in rows)

    def alerts():
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return {e["id"]: e for e in map(json.loads, lines) if e["severity"] != "info"}

    source = {"type": "file", "path": str(path), "follow": True}
    config = {"monitors": [{"name": "m", "source": source}], "checkpoint_every": "1h"}
    daemon = Daemon(tmp_path, config | {"sinks": [{"type": "jsonl", "path": str(log)}]})
    daemon.command[1:3] = ["-c", IMPATIENT]
    write(range(400))
    with daemon:
        daemon.wait_for_metric("gseg_observations_total", 400)
        write([402])
        daemon.wait_for_metric("gseg_observations_total", 401)
        write([400, 401, *range(403, 500)])
        daemon.wait_until(alerts, "the alert")
        daemon.kill()
        write(range(500, 900))
        daemon.start()
        daemon.wait_until(lambda: "interval" in [e["kind"] for e in alerts().values()], "its end")
    assert {(e["incident"], e["change_index"]) for e in alerts().values()} == {
        (next(iter(alerts().values()))["incident"], 448)
    }
