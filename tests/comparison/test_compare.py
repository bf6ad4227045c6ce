import json

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import gseg_monitor as gm
from gseg_monitor.comparison.compare import compare_at
from gseg_monitor.comparison.two_sample import third_nearest

START = 1_700_000_000.0
NAMES = ("latency", "cpu", "memory")


def rows(seed, count=315, correlation=0.7):
    noise = np.random.default_rng(seed).normal(size=(count + 100, len(NAMES)))
    return 100 + lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0)[100:]


def table(values):
    return gm.Table(NAMES, values, times=START + 60.0 * np.arange(len(values)))


def compared(streams, at=300):
    def side(part):
        return {key: dict(zip(NAMES, x[part].T, strict=True)) for key, x in streams.items()}

    return gm.compare(side(slice(at)), side(slice(at, None)))


def cascade():
    streams = {key: rows(seed) for seed, key in enumerate(["web", "mail", "cart", "db", "auth"])}
    for key, start, size in [("db", 300, 200), ("cart", 302, 400), ("web", 303, 800)]:
        streams[key][start:, 0] += size
    return streams


def test_the_kernel_finds_the_neighbours_that_a_full_sort_does():
    points = rows(0, 70).astype(np.float32)
    limits = [min(row - (row - 12) % 6, 60) for row in range(12, 70)]
    plain = [np.argsort(cdist(points, points)[12 + i, :n])[2] for i, n in enumerate(limits)]
    assert third_nearest(np.ascontiguousarray(points.T), 60, 12, 6).tolist() == plain


def test_the_stream_that_moved_first_comes_before_those_that_moved_more():
    found = compared(cascade())
    assert [(c.key, c.change_index) for c in found if c.changed] == [
        ("db", 0),
        ("cart", 2),
        ("web", 3),
    ]
    (latency,) = found[0].features
    assert (latency.name, latency.aspect) == ("latency", "level")
    assert (latency.before, latency.after) == pytest.approx((100, 300), abs=2)
    assert type(found[0]) is gm.Comparison
    json.dumps([each.to_dict() for each in found], allow_nan=False)


@pytest.mark.parametrize("late", [-5, 0, 3])
def test_the_time_given_may_be_a_little_off(late):
    day = rows(9, 1_200)
    tables = {key: table(np.vstack([day, x, x[-10:]])) for key, x in cascade().items()}
    first = compare_at(tables, START + 60 * (1_500 + late))[0]
    assert (first.key, first.change_time) == ("db", "2023-11-15T23:13:20Z")


@pytest.mark.parametrize("correlation", [0, 0.9, 0.99])
def test_p_values_hold_where_rows_depend_on_their_neighbours(correlation):
    found = compared({seed: rows(seed, correlation=correlation) for seed in range(200)})
    assert np.mean([each.p_value <= 0.05 for each in found]) <= 0.09
    assert sum(each.changed for each in found) <= 1


def test_three_rows_are_enough_in_a_large_fleet():
    streams = {seed: rows(seed, 303) for seed in range(100)}
    streams[7][300:, 1] += 15
    assert [each.key for each in compared(streams) if each.changed] == [7]


def test_a_shift_within_the_range_of_a_daily_cycle_is_found():
    values = rows(1, 1_215) + 10 * np.sin(np.arange(1_215) * 2 * np.pi / 1_200)[:, None] * [1, 0, 0]
    assert not compared({"a": values}, 1_200)[0].changed
    values[1_200:, 0] += 6
    assert compared({"a": values}, 1_200)[0].features[0].name == "latency"


def test_a_broken_relation_and_a_wider_spread_are_found():
    related, wider = rows(2, correlation=0), rows(3, correlation=0)
    related[:, :2] = 100 + 10 * (related[:, :1] - 100) + rows(4)[:, :2] / 5
    related[300:, 1] = 240 - related[300:, 1]
    wider[300:, 2] += 12 * (-1) ** np.arange(15) * (np.arange(15) > 0)
    found = {each.key: each for each in compared({"related": related, "wider": wider})}
    assert found["related"].changed
    assert (found["wider"].features[0].name, found["wider"].features[0].aspect) == (
        "memory",
        "spread",
    )


@pytest.mark.filterwarnings("error")
def test_missing_cells_constants_and_extreme_values():
    streams = {key: rows(seed) for seed, key in enumerate(["gaps", "lost", "new", "huge"])}
    streams["gaps"][np.random.default_rng(0).random((315, 3)) < 0.4] = np.nan
    streams["gaps"][:, 2] = np.inf
    streams["lost"][300:, 1] = streams["new"][:300, 1] = np.nan
    streams["huge"][300:, 0] *= 1e300
    streams |= {"still": np.zeros((315, 3)), "moved": np.zeros((315, 3))}
    streams["moved"][300:, 2] = 4
    found = {each.key: each.summary for each in compared(streams) if each.changed}
    assert found.pop("huge").startswith("Since row 0, latency rose")
    assert found == {
        "lost": "Since row 0, cpu has no values.",
        "new": "Since row 0, cpu appeared.",
        "moved": "Since row 0, memory rose from 0 to 4.",
    }


def test_a_category_counts_by_its_shares():
    before, after = ({"a": {"status": cells}} for cells in (["ok", "ok", "bad"] * 50, ["bad"] * 12))
    assert "status=bad rose" in gm.compare(before, after)[0].summary


def test_it_says_what_it_cannot_tell():
    x = rows(0)
    before = {"short": x[:19], "early": x, "gone": x, "texts": ["a b"] * 30}
    found = gm.compare(before, {"short": x, "early": x[:2], "new": x, "texts": ["c"] * 5})
    assert [(each.key, each.verdict, each.changed) for each in found] == [
        ("gone", "vanished", True),
        ("short", "too_few_rows", False),
        ("early", "too_few_rows", False),
        ("texts", "too_few_rows", False),
        ("new", "appeared", False),
    ]
    assert gm.compare({}, {}) == []


def test_a_stream_has_vanished_only_if_it_ran_until_then_and_others_went_on():
    tables = {"on": table(rows(0)), "stopped": table(rows(1, 300)), "old": table(rows(2, 100))}
    found = compare_at(tables, START + 60 * 300)
    assert [(each.key, each.verdict) for each in found] == [
        ("stopped", "vanished"),
        ("on", "unchanged"),
    ]
    assert compare_at(tables, START + 60 * 316) == []


def test_bad_input_names_its_place():
    with pytest.raises(gm.InputError, match="before must map each key"):
        gm.compare(rows(0), rows(1))
    with pytest.raises(gm.InputError, match=r"after\['a'\]: columns differ in length"):
        gm.compare({}, {"a": {"x": [1], "y": [1, 2]}})
    with pytest.raises(gm.InputError, match="alpha"):
        gm.compare({}, {}, alpha=5)
