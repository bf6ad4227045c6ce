import os
import re
import sys
from dataclasses import replace

import pytest

from gseg_monitor.cli.demos.fleet import fleet_example
from gseg_monitor.cli.demos.fleet_generator import DAY, Story, fleet_lines
from gseg_monitor.cli.demos.generator import JOBS
from gseg_monitor.cli.demos.service import service_example
from gseg_monitor.monitor.events import Event
from tests.support.ports import free_port
from tests.support.programs import Process, http_get


def replayed(command, example):
    return command("replay", example.file, "--json", *example.flags).objects


def test_the_demo_tells_its_three_stories_and_says_where_each_comes_from(command, tmp_path):
    outcome = command("demo")
    verdict = re.search(r"Alerted on 4 of the 4 faults.*", outcome.out)
    assert outcome.status == 0 and outcome.out.startswith("Generated weeks")
    page = (tmp_path / "gseg-demo.html").read_text(encoding="utf-8")
    assert verdict[0] in page and "learnt 21 d" in page

    cascade = re.search(
        r"5 of the 5 slow services alerted, in 1 page. .* origin is db.*", outcome.out
    )
    assert cascade[0] in (tmp_path / "gseg-demo-fleet.html").read_text(encoding="utf-8")

    found = re.search(r"Found (\d+) of the 8 labelled changes", outcome.out)
    assert int(found[1]) >= 6
    assert "van den Burg and Williams" in outcome.out
    assert found[0] in (tmp_path / "gseg-demo-runner.html").read_text(encoding="utf-8")


def test_the_demo_is_the_replays_that_it_says_it_is(command, tmp_path):
    from river.drift.datasets import RunLog

    outcome = command("demo", "--json", "--report", "other.html")
    flags = re.search(r"`gseg-monitor replay run_log.csv (.*)`", outcome.err)[1].split()
    service = command("replay", service_example(tmp_path).file, "--json", "--name", "service")
    runner = command("replay", RunLog().path, "--json", *flags)
    fleet = replayed(command, fleet_example(tmp_path))
    assert service.objects and fleet and runner.objects
    assert outcome.objects == service.objects + fleet + runner.objects
    assert {path.stem for path in tmp_path.glob("*.html")} == {
        "other",
        "other-fleet",
        "other-runner",
    }


def test_no_report_is_put_beside_a_device(command, tmp_path):
    (tmp_path / "nowhere").symlink_to(os.devnull)
    assert command("demo", "--report", "nowhere").status == 0
    assert not list(tmp_path.glob("*-runner*"))


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_faults_alert_and_the_job_does_not_whatever_the_noise(command, tmp_path, seed):
    example = service_example(tmp_path, seed)
    verdict = example.verdict([Event.from_dict(each) for each in replayed(command, example)])
    assert re.fullmatch(r"Alerted on 4 of .* raised no alert\. (No|1|2) other .*", verdict)


def test_the_verdict_follows_the_events(command, tmp_path):
    example = service_example(tmp_path)
    events = map(Event.from_dict, replayed(command, example))
    outage = next(each for each in events if each.is_alert and example.label(each) == "outage")
    at_a_job = replace(outage, incident="job", change_index=JOBS[5].start)
    in_no_feature = replace(outage, incident="stray", features=())
    assert example.verdict([outage, at_a_job, in_no_feature]) == (
        "Alerted on 1 of the 4 faults. The nightly job ran 20 times and raised 1 alert. "
        "1 other alert matched no fault."
    )
    assert example.verdict([replace(outage, severity="info")]).startswith("Alerted on 0 ")


def test_the_fleets_rows_are_the_same_in_whatever_spans_they_are_written():
    story, start = Story([DAY - 120], has_jobs=True), DAY - 600
    parts = [*fleet_lines(story, start, DAY + 1), *fleet_lines(story, DAY + 1, DAY + 600)]
    assert parts == list(fleet_lines(story, start, DAY + 600)) and len(parts) == 20 * 8


def test_the_live_demo_serves_a_cascade_with_its_origin_and_leaves_nothing_behind(tmp_path):
    address, scratch = f"127.0.0.1:{free_port()}", tmp_path / "scratch"
    scratch.mkdir()
    words = [sys.executable, "-m", "gseg_monitor", "demo", "--serve", "--listen", address]
    with Process(words, tmp_path / "demo.log", {"TMPDIR": str(scratch)}) as demo:
        demo.wait_until(
            lambda: (page := http_get(f"http://{address}/")) and "db and 4 more</a>" in page.text
        )
        assert demo.stop() == 0
    assert f"http://{address}/" in (tmp_path / "demo.log").read_text()
    assert not list(scratch.iterdir())
