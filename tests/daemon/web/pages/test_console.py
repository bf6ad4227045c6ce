"""The everyday jobs of a person on call, in Chromium against a running daemon."""

import re
import time
from urllib.parse import urlencode

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.daemon.scenarios import QUIET, file_monitor
from tests.support.browser import AWKWARD, barriers
from tests.support.daemon import Daemon

pytestmark = pytest.mark.xdist_group("chromium")
expect.set_options(timeout=30_000)

ROWS = 900
SLOW_FROM = {"db": 880, "api": 882, AWKWARD: 883}
NEW_HOSTS = [f"pod-{number}" for number in range(60)]


class Fleet(Daemon):
    """A row a minute up to now. `db` slowed first, and `calm` was released, before the others."""

    def __init__(self, folder):
        self.start_time = time.time() // 60 * 60 - 60 * ROWS
        self.rows, self._file = 0, folder / "web.csv"
        self._file.write_text("time,host,latency,bytes\n")
        self._rng = np.random.default_rng(0)
        monitor = file_monitor(detector=QUIET, runbook_url="https://wiki.example.com/web")
        super().__init__(folder, {"monitors": [monitor]})
        self.written = 0

    def at(self, row):
        return self.start_time + 60 * row

    def add(self, rows, hosts=(*SLOW_FROM, "calm")):
        with self._file.open("a") as file:
            for row in range(self.rows, self.rows + rows):
                for host in hosts:
                    latency, size = self._rng.normal([50, 8e9], [1, 1e7])
                    latency += 40 * (row >= SLOW_FROM.get(host, np.inf))
                    quoted = host.replace('"', '""')
                    file.write(f'{self.at(row):.0f},"{quoted}",{latency:.2f},{size:.0f}\n')
        self.rows, self.written = self.rows + rows, self.written + rows * len(hosts)
        self.wait_for_metric("gseg_observations_total", self.written)

    def incident_page(self, key):
        query = urlencode({"key": key, "alerts_only": "true"})
        events = self.wait_until(lambda: self.get(f"/events?{query}").json())
        return f"{self.url}/incidents/{events[0]['incident']}"

    def annotations(self):
        return self.get("/api/v1/annotations").json()


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("fleet")) as daemon:
        daemon.add(ROWS - 1)
        daemon.add(1, (*SLOW_FROM, "calm", *NEW_HOSTS))
        deploy = {"kind": "deploy", "key": "db", "start": daemon.at(760), "text": AWKWARD}
        httpx.post(f"{daemon.url}/api/v1/annotations", json=deploy).raise_for_status()
        yield daemon


def refreshed(page):
    """As when the reader comes back to its tab."""
    page.evaluate("document.querySelector('#updated').textContent = 'old'")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.locator("#updated")).to_contain_text("As of")


def test_the_status_page_leads_from_a_situation_to_its_origin_and_how_things_stand(show, fleet):
    page = show(fleet.url)
    assert page.inner_text("h1") == "3 open alerts"
    assert page.inner_text("h2") == "db and 2 more"
    assert page.locator(".situation .entry b:first-child").all_text_contents()[::2] == list(
        SLOW_FROM
    )
    assert "likeliest origin" in page.inner_text(".situation .entry")
    page.click(".situation .entry")
    expect(page).to_have_title(re.compile("^db: "))
    state, latest, stream, deploy = page.locator(".fact dd").all_inner_texts()
    assert state.startswith(f"Open for {fleet.rows - 881} min")
    assert 85 < float(latest.split()[0]) < 95
    assert time.strftime("%H:%M:00", time.gmtime(fleet.at(fleet.rows - 1))) in latest
    assert stream.startswith("Reporting") and deploy.startswith(f"{AWKWARD}\n2 h before it began")
    assert page.locator("#situation .entry").count() == 3
    assert page.get_attribute(".links a", "href") == "https://wiki.example.com/web"
    area, shade = (
        page.locator(s).first.bounding_box() for s in (".shades", ".shade.critical, .shade.warning")
    )
    assert shade["x"] + shade["width"] == pytest.approx(area["x"] + area["width"], abs=1)


def test_a_healthy_stream_is_found_by_search_and_has_a_page(show, fleet):
    page = show(f"{fleet.url}/streams")
    rows = page.locator(".streams tbody tr")
    assert rows.count() == 50
    page.click("#next")
    expect(rows).to_have_count(14)
    page.select_option("[name=state]", "alerting")
    expect(rows).to_have_count(3)
    page.select_option("[name=state]", "")
    page.locator("[name=q]").press_sequentially("CAL")
    expect(rows).to_have_count(1)
    assert (
        page.url.endswith("/streams?q=CAL") and page.evaluate("document.activeElement.name") == "q"
    )
    page.click("text=calm")
    expect(page).to_have_title(re.compile("^calm"))
    assert page.locator("#recent .name b").all_inner_texts() == ["bytes", "latency", "alert level"]
    assert re.fullmatch(r"[78](\.\d+)?G", page.inner_text("#recent .value"))
    value, expected = (
        page.locator(f"#recent .{n}").nth(1).inner_text() for n in ("value", "range")
    )
    low, high = map(float, re.fullmatch("expected (.*) to (.*)", expected).groups())
    assert 40 < low < float(value) < high < 60
    assert page.locator("#usual .expected[d^=M]").count() == 4


def test_a_time_picked_by_keyboard_tells_what_else_changed_then(show, fleet):
    page = show(f"{fleet.url}/stream?monitor=web&key=calm")
    for key in ["End", *["ArrowLeft"] * (fleet.rows - 881), "Enter"]:
        page.press("#recent .plot", key)
    moment = time.strftime("%Y-%m-%d %H:%M", time.gmtime(fleet.at(880)))
    expect(page.locator("h1")).to_have_text(f"What changed at {moment} UTC")
    assert page.locator("#changed h2 a").all_inner_texts()[:3] == list(SLOW_FROM)
    assert page.locator("#incidents .entry").count() == 3


def test_an_update_keeps_focus_scroll_zoom_open_sections_and_what_was_typed(show, fleet):
    page = show(fleet.incident_page("api"), width=390)
    page.add_init_script(
        "{ const wait = setTimeout; setTimeout = (act, ms) => wait(act, ms / 20) }"
    )
    page.reload()
    page.press(".plot", "+")
    page.click("#planning summary")
    page.fill("[name=text]", "half a sent")
    page.focus("#situation a >> nth=2")
    state = "[scrollY, document.activeElement.id, document.querySelector('.when').textContent]"
    before, open_for = page.evaluate(state), page.inner_text(".fact b")
    fleet.add(1)
    expect(page.locator(".fact b").first).not_to_have_text(open_for)  # By itself.
    assert page.evaluate(state) == before and before[0] > 0 and before[1]
    expect(page.locator("[name=text]")).to_be_visible()
    assert page.input_value("[name=text]") == "half a sent"


def test_a_page_says_when_it_is_out_of_date(show, fleet):
    page = show(fleet.url)
    page.route("**", lambda route: route.abort())
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.locator("#stale")).to_contain_text("does not answer")
    page.unroute("**")
    refreshed(page)
    expect(page.locator("#stale")).to_be_hidden()


@pytest.mark.parametrize(("caption", "kind"), [("real", "incident"), ("useless", "useless")])
def test_an_alert_is_marked_by_keyboard_and_that_is_undone(show, fleet, caption, kind):
    page, before = show(fleet.incident_page(AWKWARD)), fleet.annotations()
    page.press(f"text=This was {caption}", "Enter")
    expect(page.locator(".annotation")).to_contain_text(f"marked as {caption}")
    (made,) = (each for each in fleet.annotations() if each not in before)
    assert (made["kind"], made["key"]) == (kind, AWKWARD) and page.url.endswith(made["incident"])
    expect(page.get_by_role("button", name="Undo")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(f"text=This was {caption}")).to_be_visible()
    assert fleet.annotations() == before


def test_planned_work_is_recorded_after_a_mistake_is_pointed_out(show, fleet):
    page, before = show(f"{fleet.url}/stream?monitor=web&key=calm"), fleet.annotations()
    page.click("#planning summary")
    for name, value in {
        "start": "2031-03-04T10:00",
        "end": "2031-03-04T09:00",
        "text": AWKWARD,
    }.items():
        page.fill(f"[name={name}]", value)
    page.click("text=Record planned work")
    expect(page.locator(".refusal")).to_contain_text("after start")
    expect(page.locator("[name=end]")).to_be_focused()
    page.fill("[name=end]", "2031-03-04T11:00")
    page.click("text=Record planned work")
    expect(page.locator(".annotation")).to_contain_text(AWKWARD)
    (made,) = (each for each in fleet.annotations() if each not in before)
    assert [made[name] for name in ("kind", "monitor", "key", "start", "end")] == [
        *("planned", "web", "calm", "2031-03-04T10:00:00Z", "2031-03-04T11:00:00Z")
    ]
    page.click("nav >> text=Annotations")
    page.click(f"#annotation-{made['id']} button")
    expect(page.locator(".annotation")).to_have_count(len(before))


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/no/such%2Fpage/", 404),
        ("/incidents/gone", 404),
        ("/stream?monitor=web", 404),
        ("/changes?at=noon", 400),
    ],
)
def test_an_unknown_address_has_a_way_back(fleet, path, status):
    answer = fleet.get(path)
    back = re.search(r'href="([^"]*)">Back to the status page', answer.text)[1]
    assert answer.status_code == status and answer.url.join(back) == f"{fleet.url}/"


@pytest.mark.parametrize(("scheme", "width"), [("light", 390), ("dark", 1280)])
def test_every_page_is_accessible_and_keeps_users_text_as_text(show, fleet, scheme, width):
    page = show(fleet.url, scheme=scheme, width=width)
    stream = urlencode({"monitor": "web", "key": AWKWARD})
    paths = [
        "",
        "streams?state=alerting",
        "incidents",
        "annotations",
        f"stream?{stream}",
        f"changes?at={fleet.at(880)}",
    ]
    for url in [*(f"{fleet.url}/{path}" for path in paths), fleet.incident_page(AWKWARD)]:
        page.goto(url)
        assert AWKWARD in page.text_content("main"), url
        assert barriers(page) == [], url
