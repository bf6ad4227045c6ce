"""Reports and their charts, as Chromium shows them."""

from dataclasses import replace

import numpy as np
import pytest

from gseg_monitor.monitor.events import Feature, Precedent, event_time
from gseg_monitor.report.recording import Recording
from gseg_monitor.report.series import bound_names
from gseg_monitor.tables.table import Table
from tests.report.samples import event, page_of, record
from tests.support.browser import AWKWARD, barriers

pytestmark = pytest.mark.xdist_group("chromium")

NOW = 1_704_067_200


def step(name="a", rows=1_000):
    values = np.where(np.arange(rows) < 500, 10.0, 15.0)[:, None]
    return Table((name,), values, times=NOW + 60.0 * np.arange(rows))


def dated(at, **fields):
    """An event in the rows of `step`."""
    made = event(at, **fields)
    rows = {"change": at, "detected": made.detected_index, "end": made.end_index}
    times = {
        f"{name}_time": event_time(NOW + 60.0 * row, True) for name, row in rows.items() if row
    }
    return replace(made, **times)


def full_report(text):
    feature = Feature(text, 0.1, 0.9, "relation", text)
    joined = {"situation": "s", "origin": text, "origin_evidence": text}
    alert = dated(500, incident=text, key=text, name=text, features=(feature,), **joined)
    examples = (Precedent(100, None, text, 4.0),)
    routine = dated(300, end=320, incident="r", severity="info", key=text, examples=examples)
    recording = record(step(text), [routine, alert], key=text)
    record(step(), [dated(502, key="other", **joined)], key="other", recording=recording)
    return page_of(recording, text)


def place(page, share):
    """The point that far across the timeline."""
    area = page.locator(".timeline .shades").first.bounding_box()
    return area["x"] + share * area["width"], area["y"] + 30


def span_of(page, selector):
    """From where to where across the timeline it lies."""
    area, box = (page.locator(f".timeline {s}").first.bounding_box() for s in (".shades", selector))
    return pytest.approx(
        [(box["x"] + w - area["x"]) / area["width"] for w in (0, box["width"])], abs=0.004
    )


def test_users_text_stays_text(show):
    page, plain = show(full_report(AWKWARD)), show(full_report("plain"))
    elements = "[...document.all].map(element => element.tagName + element.getAttributeNames())"
    assert page.evaluate(elements) == plain.evaluate(elements)
    assert page.text_content("main").count(AWKWARD) == plain.text_content("main").count("plain") > 3


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 390)])
def test_a_report_is_accessible(show, scheme, width):
    html = full_report("a_long_metric_name_without_any_spaces" * 3)
    assert barriers(show(html, scheme=scheme, width=width)) == []


def test_characters_that_cannot_be_encoded_or_shown_are_written_as_escapes():
    assert rb"a\ud800\x00b" in full_report("a\ud800\x00b").encode()


def test_the_colours_follow_the_system(show):
    html = page_of(record(step()))
    red = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])"
    assert show(html, scheme="dark").evaluate(red) < 50 < 200 < show(html).evaluate(red)


def test_alerts_are_listed_first_with_their_origin_and_a_time_lists_what_else_changed(show):
    page = show(full_report("db"))
    assert page.inner_text("h2") == "Alerts"
    first, second = page.locator(".index .entry").all_inner_texts()
    assert "db likeliest origin" in first and "other" in second and "origin" not in second
    page.locator(".timeline").first.scroll_into_view_if_needed()
    page.mouse.click(*place(page, 0.5))
    page.click("text=What else changed at 08:")
    assert [each[:5] for each in page.locator(".nearby a").all_inner_texts()] == ["1. db", "2. ot"]


def test_an_incident_is_shaded_where_it_happened_and_leads_to_its_card(show):
    page = show(page_of(record(step(), [event(500), event(500, end=750)])))
    assert span_of(page, ".shade") == [0.5, 0.75]
    page.click(".timeline .flag")
    assert page.inner_text(".finding:target .moved tbody").split()[:4] == ["a", "10", "15", "+50%"]


def test_an_incident_that_is_still_open_is_shaded_and_drawn_to_the_end(show):
    page = show(page_of(record(step(rows=4_000), [dated(500)])))
    assert span_of(page, ".shade") == [0.125, 1]
    assert page.inner_text(".finding .state") == "open"
    assert "2024-01-01 06:40 to 2024-01-03 18:39" in page.inner_text(".finding .when")


@pytest.mark.parametrize("rows", [600, 60_000])
def test_a_gap_in_time_takes_its_room_and_breaks_the_line(show, rows):
    table = step(rows=rows)
    table.times[rows // 2 + 3 :] += 60.0 * rows
    page = show(page_of(record(table, batch=rows)))
    before, after = page.get_attribute(".line", "d").split("h0M")
    ends = [float(point.split(",")[0]) for point in (before.split()[-1], after.split()[0])]
    assert ends == pytest.approx([250, 750], abs=4)
    page.mouse.move(*place(page, 0.5))
    assert "no rows" in page.inner_text(".when") and page.inner_text(".value") == ""


def test_rows_that_come_at_random_have_no_gaps_and_times_in_no_order_give_way_to_rows(show):
    rng = np.random.default_rng(0)
    at_random = replace(step(rows=500), times=NOW + rng.exponential(60, 500).cumsum())
    assert show(page_of(record(at_random))).get_attribute(".line", "d").count("M") <= 2
    shuffled = replace(at_random, times=rng.permutation(at_random.times))
    assert show(page_of(record(shuffled))).inner_text(".unit") == "row"


def test_values_are_read_by_mouse_keyboard_and_touch(show):
    table = replace(step(), values=np.arange(1_000.0)[:, None])
    page = show(page_of(record(table)))
    page.mouse.move(*place(page, 600 / 999))
    assert page.locator(".value").all_inner_texts() == ["600", "0.4"]
    assert page.inner_text(".when") == "2024-01-01 10:00 · row 600"
    page.touchscreen.tap(*place(page, 200 / 999))
    assert page.inner_text(".value") == "200"
    for key in ("Home", "Shift+ArrowRight", "ArrowLeft"):
        page.press(".plot", key)
    assert page.text_content(".spoken").split()[:7] == [
        "2024-01-01",
        "00:09",
        "·",
        "row",
        "9;",
        "a",
        "9;",
    ]


def test_a_chart_zooms_by_mouse_keyboard_and_buttons_and_its_scale_follows(show):
    page = show(page_of(record(replace(step(), values=np.arange(1_000.0)[:, None]))))
    whole = page.inner_text(".scale").split()
    page.mouse.move(*place(page, 0.2))
    page.mouse.down()
    page.mouse.move(*place(page, 0.3))
    page.mouse.up()
    assert [int(each) for each in page.inner_text(".scale").split()] == pytest.approx(
        [300, 200], abs=3
    )
    assert {"04:00", "04:30"} <= set(page.locator(".ticks span").all_inner_texts())
    page.click("[aria-label=Later]")
    page.press(".plot", "+")
    assert [int(each) for each in page.inner_text(".scale").split()] == pytest.approx(
        [325, 275], abs=3
    )
    page.click("text=Show all")
    assert page.inner_text(".scale").split() == whole == ["999", "0"]


@pytest.mark.parametrize(
    ("step_seconds", "is_dated", "labels"),
    [
        (1, True, {"00:10"}),
        (1_800, True, {"Thu 4"}),
        (86_400, True, {"Jan 2025"}),
        (0.5, False, {"1,704,067,400"}),
    ],
)
def test_the_ticks_are_round_at_any_scale(show, step_seconds, is_dated, labels):
    table = replace(step(), times=NOW + step_seconds * np.arange(1_000.0), dated=is_dated)
    shown = show(page_of(record(table))).locator(".ticks span").all_inner_texts()
    assert labels & set(shown) and len(set(shown)) == len(shown) < 16


def test_large_numbers_are_short(show):
    table = replace(step("bytes"), values=step().values * 1.25e9)
    page = show(
        page_of(record(table, [event(500, features=(Feature("bytes", 1.25e10, 1.875e10),))]))
    )
    assert page.inner_text(".scale").split() == ["18.8G", "12.5G"]
    assert page.inner_text(".moved tbody").split()[1:3] == ["12.5G", "18.8G"]


def test_the_expected_range_follows_the_rows_times(show):
    rising = np.arange(1_000.0)[:, None] + [0, -5, 5]
    page = show(page_of(record(replace(step(), names=("a", *bound_names("a")), values=rising))))
    page.mouse.move(*place(page, 600 / 999))
    assert page.locator(".name b").all_inner_texts() == ["a", "alert level"]
    assert page.inner_text(".range") == "expected 595 to 605"


def test_without_an_expected_range_the_events_own_lies_behind_the_feature(show):
    raised = event(500, features=(Feature("a", 10.0, 15.0, usual=(5.0, 11.0)),))
    box = show(page_of(record(step(), [raised]))).eval_on_selector(
        ".finding .expected", "path => [path.getBBox().y, path.getBBox().height]"
    )
    assert box == [400, 600]


def test_a_routine_change_opens_and_leads_to_the_examples_that_made_it_routine(show):
    routine = {"severity": "info", "reason": "routine"}
    examples = (Precedent(102, "2024-01-01T01:42:00Z", "a", 4.5),)
    events = [
        dated(100, end=120, incident="first", **routine),
        dated(300, end=320, incident="again", examples=examples, **routine),
        dated(500),
    ]
    page = show(page_of(record(step(), events)))
    page.click("text=2 more, routine")
    page.click("#finding-3 summary")
    assert page.inner_text(".examples tbody").split()[-2:] == ["a", "+4.5"]
    page.wait_for_selector("#finding-3 .line[d]", state="attached")
    page.click(".examples a")
    page.wait_for_selector("#finding-2[open]")


def test_of_a_hundred_features_those_that_moved_come_first(show):
    table = Table(tuple(f"f{i}" for i in range(100)), np.random.default_rng(0).random((600, 100)))
    page = show(page_of(record(table, [event(300, name="f73")])))
    shown = page.locator(".timeline .name b:visible").all_inner_texts()
    assert shown[0] == "f73" and len(shown) == 11
    page.click("text=90 more features")
    assert page.locator(".timeline .strip:visible").count() == 101


def test_of_many_streams_the_affected_one_comes_first(show):
    recording = Recording(window=200)
    for key in map(str, range(100)):
        events = [event(500, key=key)] if key == "61" else []
        record(step(), events, key=key, batch=1_000, recording=recording)
    page = show(page_of(recording))
    assert page.locator(".stream").count() == 100
    assert page.inner_text(".stream a") == page.inner_text("#stream-1") == "61"


def test_texts_networks_and_categories_are_drawn(show):
    table = Table(
        (),
        np.empty((300, 0)),
        categories={"status": ["ok"] * 200 + ["failed"] * 100},
        texts=["all well"] * 200 + ["Timeout, timeout"] * 100,
        networks=[[("x", "y"), ("y", "z")]] * 300,
    )
    page = show(page_of(record(table, [event(200, name="timeout")])))
    drawn = set(page.locator(".timeline .name b").all_inner_texts())
    assert drawn == {"alert level", "characters", "edges", "nodes", "status=ok", "status=failed"}
    assert page.inner_text(".finding .strip").split() == ["timeout", "1", "0"]


def test_extreme_and_missing_values_make_valid_paths(show):
    values = np.full((3_000, 3), np.nan)
    values[:, 0], values[1_500, 1] = np.resize([1.7e308, 1.7e308, -1.7e308, np.inf], 3_000), 4
    page = show(page_of(record(Table(("huge", "lone", "absent"), values))))
    assert page.locator(".name b").all_inner_texts() == ["huge", "lone", "alert level"]
    assert "NaN" not in page.inner_html(".plot")


@pytest.mark.parametrize(
    ("reason", "state"),
    [("recovered", "recovered"), ("accepted", "still changed, now taken as normal")],
)
def test_a_report_says_how_an_incident_ended_and_after_how_long(reason, state):
    events = [dated(500, reason="unprecedented"), dated(500, end=750, reason=reason)]
    page = page_of(record(step(), events))
    assert f"{state}, after 4 h 10 min" in page and "seldom or never moved like this" in page


def test_an_escalated_incident_keeps_its_reason_and_is_noticed_at_its_first_alert():
    events = [
        event(500, severity="info", reason="routine"),
        event(500, reason="unusual_time", detected_time="2024-01-01T08:30:00Z"),
        event(500, severity="critical", reason="escalated"),
    ]
    page = page_of(record(step(), events))
    assert "at this time of day, and it has grown worse" in page and "08:30:00" in page


def test_what_failed_to_happen_is_not_shown_as_a_fall(show):
    words = "a did not go above 15, although it usually reaches 60 at this hour"
    features = (Feature("a", 60.0, 15.0),)
    missed = event(
        500, reason="unusual_time", features=features, summary=f"Around row 500, {words}."
    )
    page = show(page_of(record(step(), [missed])))
    assert page.inner_text(".finding h3") == words
    assert "Before" not in page.inner_text(".moved")
