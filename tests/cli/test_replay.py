from dataclasses import fields

import numpy as np
import pytest

from gseg_monitor import Monitor
from gseg_monitor.cli.arguments import parse
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.scans.options import ScanOptions
from gseg_monitor.sources.files.file_format import FileFormat
from gseg_monitor.tables.columns import Columns
from tests.cli.files import QUIET, minutes, noise, step, write_csv, write_keyed
from tests.daemon.scenarios import situated


def test_json_is_what_the_monitor_returns_and_nothing_else(command, tmp_path):
    values = step(until=850)
    flags = ["--window", 120, "--k", 9, "--hop", 2, "--seed", 4, "--no-routine", "--name", "shop"]
    outcome = command("replay", write_csv(tmp_path, values), "--json", *flags)
    monitor = Monitor(window=120, k=9, hop=2, seed=4, routine=False, name="shop")
    events = monitor.update_many(dict(zip("abcde", values.T, strict=True)))
    assert outcome.objects == [event.to_dict() for event in situated(events)] != []


def test_the_table_says_when_and_what(command, tmp_path):
    path = write_csv(tmp_path, step(until=850), ts=minutes(1_000))
    outcome = command("replay", path, *QUIET)
    heading, began, ended, verdict = outcome.out.splitlines()
    assert heading.split()[:4] == ["SEVERITY", "EVENT", "BEGAN", "ROWS"]
    assert began.split()[1:5] == ["change", "2024-01-01", "11:40:00", "700-"]
    assert began[heading.index("WHAT HAPPENED") :].startswith("b rose from")
    assert "700-850" in ended and "back to normal after 2 h 30 min" in ended
    assert verdict == "1 alert in 1,000 rows."
    assert "ts" in outcome.err.splitlines()[0] and "Read 1,000 rows" in outcome.err


def test_routine_changes_are_counted_and_listed_on_request(command, tmp_path):
    path, flags = write_csv(tmp_path, step()), ["--min-change", 100, *QUIET]
    assert command("replay", path, *flags).out.startswith("No alerts and ")
    assert "\ninfo " in command("replay", path, "--all", *flags).out


def test_a_long_replay_says_how_many_incidents_are_chance(command, tmp_path):
    outcome = command("replay", write_csv(tmp_path, noise(5_200)), "--false-alarm-every", 500)
    assert "At --false-alarm-every 500, chance alone gives about 10." in outcome.out


def test_keys_are_independent_streams(command, tmp_path):
    path = write_keyed(tmp_path, {"calm": noise(1_000), "hot": step(seed=1)})
    (event,) = command("replay", path, "--key", "host", "--json", *QUIET).alerts
    assert (event["key"], event["change_index"]) == ("hot", pytest.approx(700, abs=2))


def test_streams_that_were_not_tested_are_owned_up_to(command, tmp_path):
    path = write_csv(tmp_path, noise(450), host=["long"] * 400 + ["short"] * 30 + ["late"] * 20)
    flags = ["--key", "host", "--max-keys", 2]
    outcome = command("replay", path, *flags)
    assert "1 of 2 streams ended within the warm-up" in outcome.err
    assert "Skipped 20 rows" in outcome.err
    assert "--strict" in command("replay", path, *flags, "--strict").refusal


def test_a_counter_is_watched_by_its_increases(command, tmp_path):
    values = step()
    values[:, 1] = np.cumsum(values[:, 1] + 100)
    (event,) = command("replay", write_csv(tmp_path, values), "--counter", "b", "--json").alerts
    assert event["features"][0]["after"] == pytest.approx(108, abs=2)


@pytest.mark.parametrize("name", ["replay", "scan", "segment"])
def test_a_broken_row_is_skipped_and_counted_unless_strict(command, tmp_path, name):
    path = write_csv(tmp_path, noise(300))
    path.write_text(path.read_text() + "1,2,3,4,5,6,7,8\n" + "1,2,3,4,5\n")
    outcome = command(name, path)
    assert outcome.status == 0 and "line 302" in outcome.err and "skipped 1" in outcome.err
    assert "line 302" in command(name, path, "--strict").refusal


@pytest.mark.parametrize("name", ["replay", "scan", "segment"])
def test_users_text_cannot_act_on_the_terminal(command, tmp_path, name):
    names = ["a", "[bold]b\x1b[2J", "c", "d", "e"]
    path = write_keyed(tmp_path, {"x\x1b]0;y\x07\u202e": step(), "other": noise(1_000)}, names)
    outcome = command(name, path, "--key", "host")
    assert r"x\x1b]0;y\x07\u202e" in outcome.out and r"[bold]b\x1b[2J rose" in outcome.out
    assert (outcome.out + outcome.err).replace("\n", "").isprintable()


def test_every_option_has_a_flag():
    monitor = "--window 50 --false-alarm-every 30d --hop 1 --min-change 1 --no-routine"
    monitor += " --memory 2w --min-duration 5 --alert-on a=up,20% --alert-on b=none"
    graph = "--graph mst --k 1 --metric cosine --seed 1 --no-dependence"
    columns = "--time a --key b --text c --network d --ignore e --counter f --category g --keep h"
    reading = "--format csv --encoding ascii --delimiter tab --no-header --skip-lines 1"
    more = "--decimal , --date-order day-first --order newest-first --series i --value j"
    more += " --version-column v --deploy-warm-up 5m"
    test = "--statistic max --bounds 1 2 --method block --alpha .1 --permutations 9 --block-size 2"
    replay = parse(f"replay - {monitor} {graph} {columns} {reading} {more}".split())
    scan = parse(f"scan - {test} --seed 1".split())
    for arguments, kinds in ((replay, [Settings, Columns, FileFormat]), (scan, [ScanOptions])):
        assert {field.name for kind in kinds for field in fields(kind)} <= set(vars(arguments))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("repaly rows.csv", "did you mean 'replay'"),
        ("replay", "FILE"),
        ("replay rows.csv --widow 100", "did you mean '--window'"),
        ("replay rows.csv --window 100000", "window must be a whole number from"),
        ("replay rows.csv --window many", "must be a whole number"),
        ("replay rows.csv --graph mts", "did you mean 'mst'"),
        ("replay rows.csv --false-alarm-every often", "is not a duration"),
        ("replay rows.csv --max-keys 0", "at least 1"),
        ("replay rows.csv --time nowhere", "nowhere"),
        ("replay rows.csv --report rows.csv", "it is the input"),
        ("replay rows.csv --report other.csv", "end it in .html"),
        ("scan rows.csv --report absent/out.html", "there is no folder"),
        ("scan rows.csv --edges edges.csv --k 3", "--k does not apply"),
        ("segment rows.csv --alpha 2", "between 0 and 1"),
    ],
)
def test_a_wrong_argument_is_named(command, tmp_path, words, expected):
    write_csv(tmp_path, noise(50))
    assert expected in command(*words.split()).refusal


def test_the_report_shows_the_incident(command, tmp_path):
    path = write_csv(tmp_path, step(until=850), ts=minutes(1_000))
    outcome = command("replay", path, "--json", "--report", "out.html", *QUIET)
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert outcome.alerts[0]["incident"] in page and "2024-01-01 14:10:00 UTC (row 850)" in page
    assert 'class="threshold"' in page


def test_the_table_says_why_a_change_is_no_alert(command, tmp_path):
    outcome = command("replay", write_csv(tmp_path, step()), *QUIET, "--all", "--alert-on=b=down")
    assert "no alert, as alert_on leaves it out" in outcome.out
