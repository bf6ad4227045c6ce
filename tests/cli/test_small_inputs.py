"""Inputs that trip other tools."""

import numpy as np
import pytest

from tests.cli.files import QUIET, noise, step, write_csv

FILE_COMMANDS = ["replay", "scan", "segment"]


def changes(command, name, path, *flags):
    """Each change that a command reports, as its row and the feature that it blames."""
    quiet = QUIET if name == "replay" else ("--alpha", 0.001)
    outcome = command(name, path, "--json", *flags, *quiet)
    found = [each for each in outcome.objects if each.get("significant", True)]
    found = [each for each in found if each.get("id") == each.get("incident")]
    row = "change_index" if name == "replay" else "location"
    return [(each[row], each["features"][0]["name"]) for each in found]


@pytest.mark.parametrize("name", FILE_COMMANDS)
@pytest.mark.parametrize("columns", [1, 3])
def test_zeros_then_noise_are_one_change(command, tmp_path, name, columns):
    path = write_csv(tmp_path, np.vstack([np.zeros((300, columns)), noise(400, columns)]))
    assert [row for row, _ in changes(command, name, path)] == [300]


@pytest.mark.parametrize("name", FILE_COMMANDS)
@pytest.mark.parametrize(
    "values",
    [np.full((1_000, 3), 7.5), np.c_[noise(1_000, 2), np.full(1_000, 3.0)]],
    ids=["identical rows", "noise beside a constant"],
)
def test_constants_are_no_change(command, tmp_path, name, values):
    assert changes(command, name, write_csv(tmp_path, values)) == []


@pytest.mark.parametrize("name", FILE_COMMANDS)
@pytest.mark.parametrize("cell", [np.nan, np.inf])
def test_a_cell_that_is_no_number_is_counted_and_hides_no_step(command, tmp_path, name, cell):
    values = step()
    values[650, 1] = cell
    path = write_csv(tmp_path, values)
    assert changes(command, name, path) == [(700, "b")]
    assert "1 cell missing" in command(name, path).err


@pytest.mark.parametrize("name", FILE_COMMANDS)
def test_a_tiny_column_is_blamed_beside_a_huge_one(command, tmp_path, name):
    values = noise(1_000, 2) * [1e6, 0.001] + [1e9, 0.01]
    values[600:, 1] += 0.01
    assert changes(command, name, write_csv(tmp_path, values)) == [(600, "b")]


def test_a_hop_does_not_round_the_location(command, tmp_path):
    path = write_csv(tmp_path, step(at=503))
    assert changes(command, "replay", path, "--hop", 10) == [(503, "b")]


def test_changes_whose_p_values_underflow_are_still_ranked(command, tmp_path):
    values = noise(6_000, 2)
    values[3_000:] += 50
    values[5_000:] += 50
    first, second = command("segment", write_csv(tmp_path, values), "--json").objects
    assert (first["location"], second["location"]) == (3_000, 5_000)
    assert first["p_value"] == second["p_value"] == 0
    assert first["log10_p"] < second["log10_p"] < -308


def test_the_monitor_finds_two_huge_steps(command, tmp_path):
    values = noise(1_600)
    values[600:] += 1e3
    values[1_200:] += 1e6
    events = command("replay", write_csv(tmp_path, values), "--json", *QUIET).alerts
    assert [event["detected_index"] // 10 for event in events] == [60, 120]
    assert len({event["incident"] for event in events}) == 1
    assert all(event["log10_p"] < -6 for event in events)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_file_shorter_than_the_warm_up_points_to_scan(command, tmp_path, flags):
    outcome = command("replay", write_csv(tmp_path, noise(100)), *flags)
    assert (outcome.status, outcome.out) == (0, "")
    assert "has 100 rows, too few for the monitor's warm-up" in outcome.err
    assert "gseg-monitor scan" in outcome.err


@pytest.mark.parametrize("name", FILE_COMMANDS)
@pytest.mark.parametrize(
    "content",
    [b"", b"a,b\n", bytes(range(256)) * 20, "folder", None],
    ids=["empty", "header alone", "binary", "folder", "absent"],
)
def test_what_holds_no_rows_is_refused_in_one_line(command, tmp_path, name, content):
    path = tmp_path / "input.csv"
    if content == "folder":
        path.mkdir()
    elif content is not None:
        path.write_bytes(content)
    outcome = command(name, path)
    assert outcome.err == f"{outcome.refusal}\n"
    assert "input.csv" in outcome.refusal


@pytest.mark.parametrize("name", ["scan", "segment"])
@pytest.mark.parametrize("rows", [1, 3, 7, 12])
def test_very_few_rows_get_an_answer_or_a_refusal(command, tmp_path, name, rows):
    outcome = command(name, write_csv(tmp_path, noise(rows)), "--report", "out.html")
    assert "No change" in outcome.out or "rows" in outcome.refusal
