"""`backtest` and `check --live` on files. Prometheus and Kafka have theirs beside their sources."""

import json
import re

import numpy as np
import pytest

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.cli.backtesting.alternatives import alternatives
from gseg_monitor.cli.backtesting.known_incidents import catches
from gseg_monitor.common.durations import format_duration
from tests.daemon.scenarios import event

WEEK = 2016
"""In rows, at one every five minutes."""


@pytest.fixture
def config(tmp_path):
    rows = np.random.default_rng(0).normal(size=(2 * WEEK + 1, 2))
    rows[1000:1050, 0] += 20
    rows[3500:3550, 1] += 60
    times = 1_700_000_000 + 300 * np.arange(len(rows))
    header = "time,latency,queue"
    np.savetxt(tmp_path / "rows.csv", np.c_[times, rows], "%.3f", ",", header=header, comments="")
    path = tmp_path / "gseg.yaml"
    path.write_text(
        "sinks: [{type: jsonl, path: events.jsonl}]\n"
        "monitors:\n"
        "  - name: shop\n"
        "    source: {type: file, path: rows.csv, follow: true}\n"
        "    detector: {false_alarm_every: 10000000}\n"
    )
    return path


def add_monitor(config, name, path):
    config.write_text(
        f"{config.read_text()}  - {{name: {name}, source: {{type: file, path: {path}}}}}\n"
    )


def test_it_ends_with_alerts_per_week_their_features_and_other_settings(command, config):
    outcome = command("backtest", config)
    assert outcome.status == 0
    assert "2 alerts in 14 d" in outcome.out and "or 1.0 per week" in outcome.out
    assert "latency (1), queue (1)" in outcome.out and "most learnt, had 1 alert." in outcome.out
    assert re.search(r"10000000 +2 +1.0  \(configured\)", outcome.out)
    assert sorted(path.name for path in config.parent.iterdir()) == ["gseg.yaml", "rows.csv"]


def test_each_other_setting_counts_what_a_backtest_at_that_setting_finds(command, config):
    config.write_text(config.read_text().replace("10000000", "1000"))
    table = re.findall(r"^ +(\d+) +(\d+) ", command("backtest", config).out, re.MULTILINE)
    assert [every for every, _ in table] == ["100", "1000", "3000", "10000"]
    config.write_text(config.read_text().replace("1000", "100"))
    alerts = {event["incident"] for event in command("backtest", config, "--json").alerts}
    assert int(table[0][1]) == len(alerts) > int(table[-1][1])


def test_its_events_are_those_of_replay(command, config):
    flags = ["--name", "shop", "--false-alarm-every", "10000000", "--json"]
    assert (
        command("backtest", config, "--json").objects
        == command("replay", "rows.csv", *flags).objects
        != []
    )


def test_since_counts_back_from_a_files_newest_row(command, config):
    outcome = command("backtest", config, "--since", "1w", "--json")
    assert {event["change_index"] for event in outcome.alerts} == {3500 - WEEK}


def test_one_report_holds_every_monitor_and_a_broken_one_stops_no_other(command, config):
    add_monitor(config, "gone", "gone.csv")
    add_monitor(config, "'<b>twin'", "rows.csv")
    outcome = command("backtest", config, "--report", "report.html")
    assert outcome.status != 0 and re.search("error: gone: .*gone.csv", outcome.err)
    page = (config.parent / "report.html").read_text()
    assert "shop: 2 alerts" in page and "&lt;b&gt;twin" in page and "<b>twin" not in page


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--monitor", "shpo"], "did you mean 'shop'"),
        (["--since", "14"], "--since: '14' is not a duration"),
        (["--since", "0s"], "longer than zero"),
        (["--until", "noon"], "--until must be a time"),
        (["--annotations", "gone.jsonl"], "cannot read the annotations in gone.jsonl"),
        (["--report", "nowhere/report.html"], "no folder"),
    ],
)
def test_bad_flags_are_refused_before_any_work(command, config, flags, words):
    assert words in command("backtest", config, *flags).refusal


def test_alternatives_are_round_and_keep_the_unit():
    assert alternatives("30d") == ["3d", "30d", "90d", "1y"]
    assert alternatives(100) == [100, 300, 1000]


def test_a_live_check_describes_a_file_and_fails_on_a_missing_one(command, config):
    outcome = command("check", config, "--live")
    assert outcome.status == 0
    assert "4,033 rows" in outcome.out and "2 features: latency, queue" in outcome.out
    add_monitor(config, "pipe", "'-'")
    assert "not tried" in command("check", config, "--live").out
    (config.parent / "rows.csv").unlink()
    outcome = command("check", config, "--live")
    assert outcome.status == 1 and "unusable" in outcome.out


def row_time(row):
    return 1_700_000_000 + 300 * row


def known(start, stop, **more):
    return {"kind": "incident", "start": row_time(start), "end": row_time(stop), **more}


def write_notes(folder, *notes):
    (folder / "notes.jsonl").write_text("".join(json.dumps(note) + "\n" for note in notes))


def test_until_ends_the_past_and_since_counts_back_from_it(command, config):
    outcome = command("backtest", config, "--until", row_time(2000), "--since", "6d", "--json")
    assert "read 1,728 rows" in outcome.err
    assert {event["change_index"] for event in outcome.alerts} == {1000 - (2000 - 1728)}


def test_it_says_which_known_incidents_were_caught_and_how_late(command, config):
    elsewhere = [known(9000, 9010), known(3500, 3550, key="db"), known(3500, 3550, monitor="bank")]
    write_notes(config.parent, known(998, 1050, text="outage"), known(2000, 2010), *elsewhere)
    flags = ["--annotations", "notes.jsonl"]
    first = command("backtest", config, *flags, "--json").alerts[0]
    outcome = command("backtest", config, *flags)
    assert "Caught 1 of 2 known incidents, with 1 other page." in outcome.out
    late = format_duration(300 * (first["detected_index"] - 998))
    assert f"Caught after {late}: 2023-11-18 09:23:20 UTC, outage." in outcome.out
    assert "Missed: 2023-11-21 20:53:20 UTC." in outcome.out
    assert re.search(rf"10000000 +2 +1.0 +1 of 2 +after {late} +1  \(configured\)", outcome.out)
    assert "annotations name 'bank', which is no monitor" in outcome.err


def test_the_best_setting_is_the_nearest_that_sends_fewest_other_pages(command, config):
    write_notes(config.parent, known(1000, 1050), known(3500, 3550))
    config.write_text(config.read_text().replace("10000000", "100") + "annotations: notes.jsonl\n")
    out = command("backtest", config).out
    table = re.findall(r"^ +(\d+) .* 2 of 2 .* (\d+)(?:  \(\w+\))*$", out, re.MULTILINE)
    best, others = min(table, key=lambda row: int(row[1]))
    assert int(others) < int(table[0][1])
    assert f"The best false_alarm_every for these is {best}." in out


@pytest.mark.parametrize(
    ("span", "delay"),
    [((100, 200), 10), ((95, 105), 15), ((115, 130), -5), ((140, 145), None), ((50, 90), None)],
)
def test_an_alert_catches_what_it_began_in_or_just_ran_ahead_of(span, delay):
    incident = Annotation.create("incident", start=span[0], end=span[1])
    found = catches([incident], [event(1), event(2, kind="interval", detected_index=150)])
    assert (found.delays, found.other_pages) == ({incident: delay}, int(delay is None))


def test_alerts_of_several_monitors_that_begin_together_are_one_page(command, config):
    text = config.read_text()
    config.write_text(text + text[text.index("  - name") :].replace("shop", "twin"))
    alerts = command("backtest", config, "--json").alerts
    assert [each["detected_index"] for each in alerts] == sorted(
        e["detected_index"] for e in alerts
    )
    assert len({each["situation"] for each in alerts}) == 2
    assert "All monitors together: 4 alerts in 2 pages." in command("backtest", config).out
