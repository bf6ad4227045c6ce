"""Following files of long data, whose half-joined rows are part of the position."""

import random
from pathlib import Path

import orjson
import pytest

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.following import follower
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.table import VERSION
from tests.sources.files.following.watcher import Watcher
from tests.sources.files.test_long_files import ORDERS, POINTS, START, WIDE, as_csv, as_lines
from tests.support.waiting import wait_until


@pytest.mark.parametrize("write", [as_csv, as_lines])
def test_a_restart_at_any_byte_changes_no_row_and_the_last_comes_out_when_idle(tmp_path, write):
    path, content, chance = tmp_path / "m", write(POINTS[:120]), random.Random(0)
    watcher, done = Watcher(path, restarts=True), 0
    while done < len(content):
        done += chance.randint(1, 60)
        with path.open("a") as file:
            file.write(content[file.tell() : done])
        watcher.look()
    assert watcher.result.outcome == ({None: WIDE[:59]}, [])
    watcher.restarts = False
    wait_until(lambda: watcher.look().outcome == ({None: WIDE[:60]}, []), "the last row")
    watcher.stop()


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("order", ["by series", "newest first", "shuffled"])
def test_an_export_that_is_out_of_order_is_read_whole(tmp_path, order, follow, monkeypatch):
    monkeypatch.setattr(follower, "QUIET_SECONDS", 0)
    (path := tmp_path / "m.csv").write_text(as_csv(ORDERS[order]))
    watcher = Watcher(path, restarts=True, follow=follow)
    watcher.look()
    assert watcher.look().outcome == ({None: WIDE}, [])


def test_a_file_without_numbers_is_a_problem_while_followed_and_else_an_error(tmp_path):
    (path := tmp_path / "m").write_text("cpu:1|g\ncpu:2|g\n" * 100)
    watcher = Watcher(path, restarts=True)
    watcher.look()
    assert "no number was read. It looks like StatsD" in watcher.health.problem
    watcher = Watcher(path, restarts=True, follow=False)
    with pytest.raises(InputError, match="StatsD"):
        watcher.look()
    watcher.stop()


def resumed(tmp_path, sample, content, columns=None):
    (path := tmp_path / "m.csv").write_text(content)
    watcher = Watcher(path, restarts=True, columns=columns, follow=False)
    watcher.positions = {"": orjson.loads(Path(__file__).with_name(sample).read_bytes())}
    return watcher.look()


def test_a_position_of_the_second_version_holds_a_half_joined_row(tmp_path):
    """It was stored after 41 records."""
    assert resumed(tmp_path, "position-v2.json", as_csv(POINTS)).outcome == ({None: WIDE[20:]}, [])


def test_a_position_remembers_the_release_and_a_label_that_is_left_out(tmp_path):
    """It was stored after 41 records."""
    lines = (
        f"cpu,v={row // 35},request_id={row} value={row} {START + 60 * row}\n" for row in range(45)
    )
    sample = "position-v2-builder-v3.json"
    table = resumed(tmp_path, sample, "".join(lines), Columns(version="v")).table
    assert (table.names, table.values[-5:, 0].tolist()) == (("cpu",), [40, 41, 42, 43, 44])
    assert len(table) < 12 and set(table.categories[VERSION][-5:]) == {"1"}


def test_columns_that_the_first_version_settled_keep_their_roles(tmp_path):
    """It was stored after 41 records too, by a version that took the series for a category."""
    table = resumed(tmp_path, "position-v1-long.json", as_csv(POINTS)).table
    assert (len(table), table.names, list(table.categories)) == (559, ("value",), ["sensor"])
