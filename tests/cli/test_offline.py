import json
import re
from itertools import pairwise

import numpy as np
import pytest

from tests.cli.files import minutes, noise, step, write_csv, write_keyed


def test_scan_gives_the_row_its_time_and_what_moved(command, tmp_path):
    path = write_csv(tmp_path, step(300, at=120), ts=minutes(300))
    (scan,) = command("scan", path, "--json").objects
    assert (scan["location"], scan["time"]) == (120, "2024-01-01T02:00:00Z")
    assert scan["features"][0]["after"] == pytest.approx(8, abs=0.3)
    first, second, *_ = command("scan", path).out.splitlines()
    assert first == "Change at 2024-01-01 02:00:00 UTC (row 120)"
    assert second.split()[:3] == ["Moved", "b", "rose"]


def test_scan_finds_an_interval(command, tmp_path):
    path = write_csv(tmp_path, step(300, at=120, until=180), ts=minutes(300))
    (scan,) = command("scan", path, "--interval", "--json").objects
    assert (scan["start"], scan["stop"], scan["stop_time"]) == (120, 180, "2024-01-01T03:00:00Z")


def test_scan_blames_nothing_when_nothing_changed(command, tmp_path):
    path = write_csv(tmp_path, noise(300))
    assert command("scan", path, "--json").objects[0]["features"] == []
    assert command("scan", path).out.startswith("No change; the best candidate is at row")


def test_scan_passes_on_the_choices_of_test(command, tmp_path):
    flags = "--method block --block-size 4 --permutations 99 --statistic original --bounds 30 200"
    path = write_csv(tmp_path, step(300, at=120))
    (scan,) = command("scan", path, "--json", *flags.split()).objects
    assert (scan["block_size"], scan["statistic"], scan["bounds"]) == (4, "original", [30, 200])
    assert scan["p_value"] == pytest.approx(0.01)


def test_scan_takes_the_users_graph(command, tmp_path):
    rng, edges = np.random.default_rng(0), tmp_path / "edges.csv"
    halves = [rng.permutation(40), 40 + rng.permutation(60)]
    edges.write_text("".join(f"{a},{b}\n" for half in halves for a, b in pairwise(half)))
    path = write_csv(tmp_path, noise(100))
    assert command("scan", path, "--edges", edges, "--json").objects[0]["location"] == 40
    edges.write_text("0,1\n2,100\n")
    assert "joins 2 and 100" in command("scan", path, "--edges", edges).refusal


@pytest.mark.parametrize("name", ["scan", "segment"])
def test_a_matrix_of_distances_is_read_as_such(command, tmp_path, name):
    values = step(80, at=30)
    np.savetxt("d.csv", np.linalg.norm(values[:, None] - values, axis=2), delimiter=",")
    outcome = command(name, "d.csv", "--metric", "precomputed", "--json", "--report", "out.html")
    assert [(each["location"], each["features"]) for each in outcome.objects] == [(30, [])]


def test_segment_lists_each_change(command, tmp_path):
    path = write_csv(tmp_path, step(600, at=200, until=400), ts=minutes(600))
    _, rise, fall, verdict = command("segment", path).out.splitlines()
    assert rise.split()[:3] == ["200", "2024-01-01", "03:20:00"] and "b rose" in rise
    assert fall.startswith("400") and "b fell" in fall
    assert verdict == "2 changes in 600 rows."


@pytest.mark.parametrize("name", ["scan", "segment"])
def test_each_key_is_tested_alone(command, tmp_path, name):
    path = write_keyed(tmp_path, {"early": step(200, at=50), "late": step(200, at=150, seed=1)})
    found = command(name, path, "--key", "host", "--json").objects
    assert [(each["key"], each["location"]) for each in found] == [("early", 50), ("late", 150)]


def test_segment_says_when_it_allowed_for_drift(command, tmp_path):
    path = write_csv(tmp_path, noise(400).cumsum(axis=0))
    allowing, plain = command("segment", path), command("segment", path, "--no-dependence")
    assert "--no-dependence" in allowing.err and "--no-dependence" not in plain.err
    assert len(allowing.out.splitlines()) < len(plain.out.splitlines())


def test_a_stream_too_short_to_test_does_not_stop_the_others(command, tmp_path):
    path = write_csv(tmp_path, step(202, at=50), host=["long"] * 200 + ["short"] * 2)
    outcome = command("scan", path, "--key", "host", "--json")
    assert [scan["key"] for scan in outcome.objects] == ["long"]
    assert "Left out stream 'short'" in outcome.err
    assert command("scan", path, "--key", "host", "--strict").status == 2


def test_a_counter_is_tested_by_its_increases(command, tmp_path):
    path = write_csv(tmp_path, np.cumsum(step(300, at=80) + 100, axis=0))
    assert command("scan", path, "--counter", "*", "--json").objects[0]["location"] == 80


@pytest.mark.parametrize("name", ["replay", "scan", "segment"])
@pytest.mark.parametrize("kind", ["text", "network"])
def test_texts_and_networks_are_explained_and_drawn(command, tmp_path, name, kind):
    rng = np.random.default_rng(0)

    def cell(changed):
        words = rng.choice(list("abcdefghijkl"), (15, 2)).tolist()
        pairs = words + [["timeout", first] for first, _ in words[: 9 * changed]]
        return pairs if kind == "network" else " ".join(np.ravel(pairs))

    path = tmp_path / "rows.jsonl"
    path.write_text("".join(json.dumps({"x": cell(row >= 400)}) + "\n" for row in range(500)))
    found = command(name, path, f"--{kind}", "x", "--json", "--report", "out.html").objects[-1]
    blamed = found["features"][0]["name"]
    assert found.get("location", found.get("change_index")) == pytest.approx(400, abs=2)
    assert "timeout" in blamed
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert float(re.search(rf'aria-label="{blamed}, from 0 to ([\d.]+)"', page)[1]) > 0
