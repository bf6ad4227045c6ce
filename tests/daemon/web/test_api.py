"""The API and the `annotate` command, against a running daemon with a password."""

import json
import socket
import sys

import httpx
import pytest

from gseg_monitor.cli.main import run_command
from tests.daemon.scenarios import START, append, csv_lines, file_monitor, stream_values
from tests.support.commands import Outcome
from tests.support.daemon import Daemon, sample_total
from tests.support.programs import run_program
from tests.support.waiting import wait_until

LOGIN = ("ops", "open-sesame")
ROWS, BLIP, FAULT = 2_000, 1_200, 1_900
TEXT = '<script>alert("x")</script> \x1b[31m é'
FILED = {"id": "filed", "kind": "deploy", "start": 5, "key": "other"}
SUNDAYS = {"kind": "planned", "start": "2031-03-02T02:00", "end": "2031-03-02T03:00", "key": "a"}
SUNDAYS |= {"repeat": "sunday", "timezone": "Europe/Berlin", "text": TEXT}

pytestmark = pytest.mark.xdist_group("api")


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Stream a had a blip, b is still in a fault, and nothing happened in c."""
    folder = tmp_path_factory.mktemp("api")
    a, b, c = stream_values(ROWS), stream_values(ROWS, [FAULT], 1), stream_values(ROWS, seed=2)
    a[BLIP : BLIP + 60] += 8
    append(folder / "web.csv", csv_lines(a=a, b=b, c=c))
    (folder / "notes.jsonl").write_text(json.dumps(FILED) + "\n")
    config = {"monitors": [file_monitor(detector={"false_alarm_every": 10**8})]}
    config["annotations"] = "notes.jsonl"
    config["web"] = {"basic_auth": {"username": LOGIN[0], "password": LOGIN[1]}}
    with Daemon(folder, config) as daemon:
        daemon.wait_ready()
        yield daemon
    assert "Traceback" not in daemon.log


@pytest.fixture
def api(daemon):
    with httpx.Client(
        base_url=f"{daemon.url}/api/v1", auth=LOGIN, trust_env=False, timeout=60
    ) as api:

        def has_read_all():
            metrics = api.get(f"{daemon.url}/metrics").text
            return sample_total(metrics, "gseg_observations_total") == 3 * ROWS

        wait_until(lambda: has_read_all() and api.get("/incidents?state=open").json())
        yield api
        for annotation in api.get("/annotations").json():
            api.delete(f"/annotations/{annotation['id']}")


@pytest.fixture
def annotate(api, daemon, capsys, monkeypatch):
    monkeypatch.setenv("GSEG_URL", daemon.url)
    monkeypatch.setenv("GSEG_USERNAME", LOGIN[0])
    monkeypatch.setenv("GSEG_PASSWORD", LOGIN[1])
    return lambda *words: Outcome(run_command(["annotate", *words]), *capsys.readouterr())


def listed(api, path, field="key", **query):
    response = api.get(path, params=query)
    assert response.status_code == 200, response.text
    return [each[field] for each in response.json()]


def test_an_annotation_is_added_once_listed_and_withdrawn(api):
    first, again = (api.post("/annotations", json=SUNDAYS) for _ in range(2))
    assert (first.status_code, again.status_code, first.json()) == (201, 201, again.json())
    added = first.json()
    assert (added["start"], added["text"]) == ("2031-03-02T01:00:00Z", TEXT)
    assert listed(api, "/annotations", "id") == ["filed", added["id"]]
    assert api.post("/annotations", json=added | {"text": "other"}).status_code == 409
    assert [api.delete(f"/annotations/{added['id']}").status_code for _ in "12"] == [204, 404]
    assert api.delete("/annotations/filed").status_code == 409
    assert listed(api, "/annotations", "id") == ["filed"]


def test_annotations_are_filtered_by_what_they_cover(api):
    api.post("/annotations", json=SUNDAYS | {"id": "sundays"})
    api.post("/annotations", json={"id": "all", "kind": "deploy", "start": "2031-01-01"})
    for query, ids in [
        ({"key": "a", "monitor": "web"}, ["sundays", "all"]),
        ({"key": "b"}, ["all"]),
        ({"kind": "deploy"}, ["filed", "all"]),
        ({"since": "2031-06-01", "until": "2031-06-02"}, ["sundays"]),
        ({"since": "2031-06-02", "until": "2031-06-07"}, []),
        ({"until": "2031-02-01"}, ["filed", "all"]),
    ]:
        assert listed(api, "/annotations", "id", **query) == ids, query


def test_a_verdict_takes_the_stream_and_the_span_of_its_incident(api):
    (blip,) = api.get("/incidents?key=a&severity=warning&severity=critical").json()
    verdict = {"kind": "incident", "incident": blip["id"]}
    taken, again = (api.post("/annotations", json=verdict).json() for _ in range(2))
    assert taken == again
    assert all(taken[name] == blip[name] for name in ("monitor", "key", "start", "end"))
    assert api.post("/annotations", json=verdict | {"key": "b"}).json()["field"] == "key"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"kind": "deplyo", "start": 1}, "kind"),
        ({"kind": "deploy"}, "start"),
        ({"kind": "deploy", "strat": 1}, "strat"),
        ({"kind": "deploy", "start": "soon"}, "start"),
        ({"kind": "deploy", "start": float("nan")}, "start"),
        ({"kind": "deploy", "start": 1, "monitor": "wbe"}, "monitor"),
        ({"kind": "deploy", "start": 1, "text": "x" * 2_001}, "text"),
        ({"kind": "deploy", "start": 1, "text": "\ud800"}, "text"),
        (SUNDAYS | {"end": "2031-03-01"}, "end"),
        (SUNDAYS | {"timezone": "Mars/Olympus"}, "timezone"),
        ({"kind": "useless", "incident": "silent-1"}, "incident"),
        ([SUNDAYS], "body"),
        (b"{oops", "body"),
        (b"", "body"),
    ],
)
def test_a_bad_annotation_is_refused_by_its_field(api, body, field):
    content = body if isinstance(body, bytes) else json.dumps(body)
    answer = api.post("/annotations", content=content, headers={"Content-Type": "application/json"})
    assert (answer.status_code, answer.json()["field"]) == (400, field)
    assert field in answer.json()["error"]
    assert listed(api, "/annotations", "id") == ["filed"]


@pytest.mark.parametrize(
    "target",
    [
        "/incidents?state=shut",
        "/incidents?severty=critical",
        "/incidents?since=9&until=8",
        "/streams?limit=1001",
        "/streams?monitor=wbe",
        "/annotations?since=yesterday",
        "/compare?until=8&at=9",
    ],
)
def test_a_bad_parameter_is_named(api, target):
    answer, field = api.get(target), list(httpx.URL(target).params)[-1]
    assert (answer.status_code, answer.json()["field"]) == (400, field)
    assert field in answer.json()["error"]


@pytest.mark.parametrize(
    ("more", "status"),
    [
        ({"auth": None}, 401),
        ({"headers": {"Origin": "https://other.example"}}, 403),
        ({"headers": {"Sec-Fetch-Site": "cross-site"}}, 403),
    ],
)
def test_neither_a_stranger_nor_another_site_writes(api, more, status):
    kept = api.post("/annotations", json=SUNDAYS).json()["id"]
    assert api.post("/annotations", json=SUNDAYS | {"key": "b"}, **more).status_code == status
    assert api.delete(f"/annotations/{kept}", **more).status_code == status
    assert listed(api, "/annotations", "id") == ["filed", kept]


def test_what_a_form_could_send_is_refused(api):
    answer = api.post("/annotations", json=SUNDAYS, headers={"Content-Type": "text/plain"})
    assert (answer.status_code, "Content-Type" in answer.json()["error"]) == (415, True)


def test_incidents_are_filtered(api):
    alerts = {"severity": ["warning", "critical"]}
    for query, keys in [
        ({}, "ab"),
        ({"state": "open"}, "b"),
        ({"state": "closed"}, "a"),
        ({"key": "a", "monitor": "web"}, "a"),
        ({"since": START + BLIP + 30}, "ab"),
        ({"since": START + BLIP + 200}, "b"),
        ({"since": START + 10 * ROWS}, "b"),
        ({"until": START + BLIP + 30}, "a"),
        ({"until": START + BLIP - 30}, ""),
    ]:
        assert sorted(listed(api, "/incidents", **alerts, **query)) == list(keys), query
    assert set(listed(api, "/incidents", "severity", severity="info")) <= {"info"}
    (blip,) = api.get("/incidents", params=alerts | {"key": "a"}).json()
    assert (blip["start"], blip["ending"]) == ("2023-11-14T22:33:20Z", "recovered")
    assert blip["events"][-1]["kind"] == "interval"


@pytest.mark.parametrize("path", ["/incidents", "/streams", "/compare"])
def test_the_pages_of_a_list_add_up_to_it(api, path):
    response, paged = api.get(path, params={"limit": 1}), []
    while "next" in response.links:
        paged += response.json()
        response = api.get(response.url.join(response.links["next"]["url"]))
    assert paged
    assert paged + response.json() == api.get(path).json()


def test_streams_show_their_features_in_their_ranges(api):
    assert listed(api, "/streams") == ["a", "b", "c"]
    assert listed(api, "/streams", state="silent") == listed(api, "/streams", until=START) == []
    (stream,) = api.get("/streams?key=b").json()
    assert (stream["rows"], stream["open_incidents"]) == (ROWS, 1)
    cpu = stream["features"]["cpu"]
    assert cpu["value"] == stream_values(ROWS, [FAULT], 1)[-1, 0]
    assert cpu["low"] < cpu["expected"] < cpu["high"] < cpu["value"]


@pytest.mark.parametrize("name", ["at", "since"])
def test_a_comparison_leads_with_the_stream_that_changed(api, name):
    found = api.get("/compare", params={name: START + FAULT}).json()
    assert (found[0]["monitor"], found[0]["key"]) == ("web", "b")
    assert [each["changed"] for each in found] == [True, False, False]
    assert listed(api, "/compare", "verdict", **{name: START + FAULT}, key="c") == ["unchanged"]


def test_schemathesis_finds_no_error_and_no_undescribed_answer(api, daemon, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    flags = ["--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "15"]
    flags += ["--seed", "1", "--auth", ":".join(LOGIN), "--suppress-health-check", "all"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{daemon.url}/openapi.json"]
    assert "Tested: 6" in run_program(*command, "--url", daemon.url, *flags, cwd=tmp_path)


def test_the_command_adds_lists_and_withdraws(annotate):
    (deploy,) = annotate("deploy", "--key", "a", "--text", TEXT, "--json").objects
    assert (deploy["key"], deploy["text"], deploy["start"] > "2025") == ("a", TEXT, True)
    times = ["--start", "2031-03-02T02:00", "--timezone", "Europe/Berlin", "--for", "90m"]
    planned = annotate("planned", *times).out
    assert "from 2031-03-02T01:00:00Z, to 2031-03-02T02:30:00Z" in planned
    lines = annotate("list", "--key", "a").out.splitlines()
    assert [line.split()[0] for line in lines] == [deploy["id"], planned.split()[0]]
    assert "\x1b" not in lines[0]
    assert annotate("withdraw", deploy["id"]).status == 0
    assert "no annotation has this id" in annotate("withdraw", deploy["id"]).refusal


def test_the_command_warns_of_an_incident_that_the_daemon_lacks(annotate, api):
    (known,) = listed(api, "/incidents", "id", state="open")
    assert annotate("incident", known).err == ""
    assert "no such incident" in annotate("useless", "0123").err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["deplyo"], "mean 'deploy'"),
        (["deploy", "v42"], "use --text"),
        (["planned"], "end is needed"),
        (["planned", "--for", "2 hours"], "not a duration"),
        (["useless"], "incident is needed"),
        (["deploy", "--monitor", "wbe"], "mean 'web'"),
        (["deploy", "--ca-file", "none.pem"], "none.pem"),
    ],
)
def test_the_command_explains_bad_arguments(annotate, words, reason):
    assert reason in annotate(*words).refusal


def test_the_command_takes_the_password_from_the_configuration(annotate, daemon, monkeypatch):
    monkeypatch.setenv("GSEG_PASSWORD", "not-the-password")
    assert "401" in annotate("list").refusal
    assert annotate("list", "--config", str(daemon.config_path)).out.startswith("filed")


def test_the_command_fails_when_no_daemon_listens(annotate):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://ops:hunter22@127.0.0.1:{deaf.getsockname()[1]}"
        outcome = annotate("deploy", "--url", url)
    assert (outcome.status, "cannot use the daemon" in outcome.err) == (1, True)
    assert "hunter22" not in outcome.err
