import subprocess
import sys

import pytest

from tests.support.receiver import Receiver, Reply

MONITORS = "monitors:\n  - name: shop\n    source: {type: file, path: rows.csv}\n"


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(MONITORS)
    return path


def test_a_valid_configuration_is_described_and_nothing_is_started(command, config):
    outcome = command("check", config)
    assert outcome.status == 0 and "is valid: 1 monitor, 0 sinks" in outcome.out
    assert list(config.parent.iterdir()) == [config]


@pytest.mark.parametrize("name", ["check", "run"])
def test_a_wrong_configuration_is_refused_with_its_line(command, config, name):
    config.write_text(MONITORS + "    detector: {widow: 100}\n")
    refusal = command(name, config).refusal
    assert "line 4" in refusal and "'window'" in refusal


@pytest.mark.parametrize(("reply", "status", "word"), [(200, 0, "sent"), (403, 1, "failed")])
def test_a_test_alert_reports_each_sink(command, config, reply, status, word):
    with Receiver(respond=lambda _: Reply(reply)) as receiver:
        config.write_text(MONITORS + f"sinks: [{{type: webhook, url: '{receiver.url}/s3cret'}}]")
        command("check", config)
        assert not receiver.requests
        outcome = command("check", config, "--send-test")
    assert (outcome.status, len(receiver.requests)) == (status, 1)
    assert word in outcome.out.splitlines()[-1] and "s3cret" not in outcome.out + outcome.err


def test_a_test_alert_needs_a_sink(command, config):
    outcome = command("check", config, "--send-test")
    assert outcome.status == 2 and "no sink" in outcome.err


@pytest.mark.parametrize("words", ["--version", "replay --help", "check config.yaml"])
def test_quick_commands_load_nothing_heavy(config, words):
    program = [sys.executable, "-X", "importtime", "-m", "gseg_monitor", *words.split()]
    done = subprocess.run(program, cwd=config.parent, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "gseg_monitor.cli.main" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "river", "httpx", "kafka", "jinja2", "rich"}
